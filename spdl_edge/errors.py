"""The one error that users are meant to see."""


class InputError(Exception):
    """A file, option or setting is wrong. The message names the place and the cause."""
