"""Users' tables of times, positions and brightness."""
