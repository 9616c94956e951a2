"""The model of the zodiacal light, and its file."""
