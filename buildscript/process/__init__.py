"""Starting programs, waiting for them, and ending them when time is up."""
