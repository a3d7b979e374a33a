"""The Testscript language: its three dialects, and running its scopes."""
