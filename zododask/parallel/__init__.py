"""Connecting to a cluster, progress, and the one engine that maps and reduces over blocks."""
