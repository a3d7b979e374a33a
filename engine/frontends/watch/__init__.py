"""Running again when files change."""
