"""The modules that `using` loads."""
