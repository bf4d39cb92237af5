"""The published figures: one table of them, and the outputs that are made from it."""
