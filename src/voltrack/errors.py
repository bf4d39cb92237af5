"""Errors whose message is written for the user. The commands print them as one line."""


class VoltrackError(Exception):
    """The base of voltrack's own errors."""


class InputError(VoltrackError, ValueError):
    """Data or a setting that cannot be used."""


class StateError(VoltrackError, ValueError):
    """Stored state that cannot be opened."""


class DataWarning(UserWarning):
    """Some of the data was skipped, or was probably interpreted wrongly."""
