"""The risk of whole books, on panels of many symbols."""
