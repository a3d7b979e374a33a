"""The language core that buildfiles, recipes and testscripts share."""
