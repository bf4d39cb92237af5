"""Cells of text as dates and numbers."""
