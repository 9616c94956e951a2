"""Bytes in and out: URLs, S3, atomic outputs, the lock, text, YAML and tables."""
