"""Replacements for functions of other libraries, with those libraries' conventions."""
