"""Tables as they are in their files, before any column is interpreted."""
