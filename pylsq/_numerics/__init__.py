"""Mathematics that knows nothing of fits: distributions and numerical derivatives."""
