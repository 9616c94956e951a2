"""Outside data into a TOD store, whatever their format."""
