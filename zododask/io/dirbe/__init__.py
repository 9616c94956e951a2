"""DIRBE's own products."""
