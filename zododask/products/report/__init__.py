"""One HTML page about a chain or a fit."""
