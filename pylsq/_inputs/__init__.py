"""Checking and converting what the user passes."""
