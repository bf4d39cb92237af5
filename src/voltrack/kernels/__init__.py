"""Compiled functions on plain arrays. Nothing here imports the rest of voltrack."""
