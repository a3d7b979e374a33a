"""Wildcards and regexes."""
