"""The error for which the user, not packlp, holds the cure."""


class InputError(ValueError):
    """Bad data or options. The message names the file, the place and the cause."""
