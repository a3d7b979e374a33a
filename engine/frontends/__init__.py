"""The ways in: the command line, Python, doit, pytest and watch mode."""
