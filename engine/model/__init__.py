"""What loading builds: projects, scopes, variables and targets."""
