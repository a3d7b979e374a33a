"""The command language of recipes and tests."""
