"""The install module: what goes where, and putting it there or taking it away."""
