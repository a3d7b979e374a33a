"""Loading: from the command line and the buildfiles to the targets that a run is about."""
