"""Tests of what a reader assumes about an archive's files, made on the first file of each ingest."""
