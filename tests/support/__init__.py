"""Independent references and data for the tests."""
