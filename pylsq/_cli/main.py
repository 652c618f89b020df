"""The entry point, where every failure becomes one line."""

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence

from pylsq._cli.messages import Refusal, UsageError


def _say(message: str) -> None:
    # Text from the file must not break the line or steer the terminal.
    line = "".join(c if c.isprintable() else " " for c in message)
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(f"pylsq: {line}", file=sys.stderr, flush=True)


def _write(text: str) -> None:
    if sys.stdout is None:
        raise Refusal("standard output is closed")
    encoding = sys.stdout.encoding or "utf-8"
    try:
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except OSError as error:
        # Python flushes again as it exits, and would report that failure too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise Refusal(f"cannot write the result: {error.strerror}") from None


def _run(argv: Sequence[str]) -> None:
    # Imported here, so that Ctrl-C during these imports is caught as well.
    from pylsq._cli import arguments, model, output, reading

    request = arguments.parse(argv)
    if isinstance(request, str):
        return _write(request)
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", DeprecationWarning)
        data = reading.read(request, notes)
        result = model.fit(request, data)
        text = output.as_json(result) if request.json else output.as_text(result)
        if request.plot is not None:
            output.draw(result.fit, request.plot)
    for note in dict.fromkeys([*notes, *(f"warning: {found.message}" for found in caught)]):
        _say(note)
    return _write(text + "\n")


def main(argv: Sequence[str] | None = None) -> int:
    try:
        _run(sys.argv[1:] if argv is None else argv)
    except Refusal as error:
        _say(f"error: {error}")
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        _say("error: interrupted")
        return 130
    except MemoryError:
        _say("error: there is not enough memory for this fit")
        return 1
    except Exception as error:
        _say(f"internal error: {type(error).__name__}: {error}")
        return 70
    return 0
