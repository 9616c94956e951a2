"""TOD beside their model: the data model, windows of time for pictures, and the cleaned store."""
