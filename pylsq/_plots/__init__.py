"""Figures of plain arrays, through matplotlib, which is imported on first use."""
