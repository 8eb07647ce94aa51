"""What the command line reports without a traceback, beside a case's own errors."""


class UsageError(ValueError):
    """Something was asked that cannot be done. The message tells the user why."""
