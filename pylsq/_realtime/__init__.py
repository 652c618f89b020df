"""Estimators that take one sample at a time."""
