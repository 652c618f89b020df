"""Fits of y against one variable, in a basis of functions."""
