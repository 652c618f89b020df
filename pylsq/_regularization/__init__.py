"""Every strength of a penalty at once."""
