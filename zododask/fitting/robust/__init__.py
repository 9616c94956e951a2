"""Fits that cope with a static sky, glitches and drifts, and need no tuning."""
