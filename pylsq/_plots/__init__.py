"""Figures, through matplotlib, which is imported on first use."""
