"""The syntax of buildfiles."""
