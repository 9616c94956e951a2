"""From a model to its light along lines of sight."""
