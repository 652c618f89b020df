"""The errors of functions of uncertain values."""
