"""The one exception that users are meant to meet."""


class InputError(ValueError):
    """A file, table or option that cannot be used. The message gives the place, cause and remedy."""
