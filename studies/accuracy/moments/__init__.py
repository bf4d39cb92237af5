"""The risk figures at the moments whose errors an average over all days hides."""

LEVEL = 0.01  # of every value at risk that is scored here
