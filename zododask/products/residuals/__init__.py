"""The data minus a model, in bins of time and direction."""
