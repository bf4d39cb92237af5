"""Reading a calendar: a file of scheduled events, and the holidays of exchanges."""
