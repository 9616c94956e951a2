"""A quadratic stand-in for χ², on which the zodiacal step walks."""
