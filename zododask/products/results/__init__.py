"""What is read from a fit or a chain: estimates, tables, and predictions with errors."""
