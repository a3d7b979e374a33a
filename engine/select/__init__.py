"""Choosing the tests to run, and answering questions about the graph."""
