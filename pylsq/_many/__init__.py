"""Many fits in one call, and one fit of rows that come in pieces."""
