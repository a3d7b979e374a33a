"""The file system: asking about it, and changing it without losing anything."""
