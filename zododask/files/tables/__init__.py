"""The one reader of tables. It gives columns with their units and metadata, and interprets none."""
