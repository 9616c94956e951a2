"""What `zododask predict` makes: the light along a table, over an image or the sky, and through a year."""
