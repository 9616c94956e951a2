"""The chain store."""
