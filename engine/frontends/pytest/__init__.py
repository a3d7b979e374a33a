"""A project's tests as pytest items."""
