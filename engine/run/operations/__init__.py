"""The operations that a command line can ask for."""
