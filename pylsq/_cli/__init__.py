"""The command `pylsq`. Nothing else in the package imports this."""
