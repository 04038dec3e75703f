"""The one exception that reaches users as a message."""


class InputError(Exception):
    """Unusable input or configuration. The text names the cause and the fix; commands exit 2."""
