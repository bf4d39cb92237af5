"""`voltrack state`: a group's stored state, read and changed from outside the group."""
