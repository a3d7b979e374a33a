"""The server that keeps our code imported, and the thin client that hands it a command."""
