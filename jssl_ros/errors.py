"""The one error that refused input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and, where there is one, the place."""
