"""The config module: reading, saving and removing a project's configuration."""
