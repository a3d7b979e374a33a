"""How targets are built: the rules, and matching them to targets."""
