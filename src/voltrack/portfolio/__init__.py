"""The risk of whole portfolios, from the histories that their symbols keep."""
