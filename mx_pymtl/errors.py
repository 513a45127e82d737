"""The errors that the command line reports in one line, with exit status 2."""


class MxError(Exception):
    """Base of every error that names a cause the user can act on."""


class UsageError(MxError, ValueError):
    """An option or an input that cannot be used."""


class ToolError(MxError, RuntimeError):
    """An external tool is missing, failed or ran out of time."""
