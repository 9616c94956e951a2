"""The likelihood for data that hold more than zodiacal light: a static sky, glitches and drifts."""
