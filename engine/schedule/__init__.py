"""Running steps. This is the only part of the engine that imports doit."""
