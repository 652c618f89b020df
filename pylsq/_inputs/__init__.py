"""Checking and converting what the user passes. Every array goes through `gate.read`."""
