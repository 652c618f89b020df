"""Tools for tables of several variables."""
