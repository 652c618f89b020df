"""The functions that make a fit."""
