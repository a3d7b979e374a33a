"""Words and expansions as text: the part of the syntax that every language here shares."""
