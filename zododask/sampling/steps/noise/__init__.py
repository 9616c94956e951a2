"""The noise step."""
