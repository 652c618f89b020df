"""Formulas, through formulaic. Only `spec` may be imported without it."""
