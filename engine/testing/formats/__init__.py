"""The ways in which tests can be written."""
