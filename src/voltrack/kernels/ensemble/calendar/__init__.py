"""Scheduled events: when each falls, what it adds to the forecasts, and what it teaches."""
