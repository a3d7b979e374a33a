"""Shell commands with what they print, as tests: cram files and the examples in Markdown."""
