def locate_pieces(Estimator estimator not None):
    """The size of its memory, and each piece's index in that, or None for a member of the struct."""
    cdef pylsq_piece[PYLSQ_MOST_PIECES] pieces
    estimator.check_free()
    if isinstance(estimator, RLSCore):
        (<RLSCore>estimator).methods.list_pieces(&(<RLSCore>estimator).state, pieces)
    else:
        (<KalmanCore?>estimator).methods.list_pieces(&(<KalmanCore>estimator).state, pieces)
    memory, places = estimator.memory, {}
    cdef const pylsq_piece *piece = pieces
    cdef size_t offset
    while piece.name:
        offset = <size_t>piece.values - <size_t>cnp.PyArray_DATA(memory)
        places[piece.name.decode()] = offset // memory.itemsize if offset < memory.nbytes else None
        piece += 1
    return len(memory), places
