"""The session, and the operations that it performs."""
