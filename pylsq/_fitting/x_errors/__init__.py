"""Errors in x, as a sequence of ordinary fits. csrc/adjust/adjust.h has the algebra."""
