"""Values that say what to fit: bases, penalties and constraints."""
