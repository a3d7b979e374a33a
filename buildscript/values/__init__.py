"""Names, values and their types, and the contexts in which variables have them."""
