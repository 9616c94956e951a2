"""The zodiacal step."""
