"""The errors that the command line reports in one line, with exit status 2."""


class MxError(Exception):
    """The base class of the package's errors. Each message says what went wrong."""


class UsageError(MxError, ValueError):
    """The error for an option or an input that cannot be used."""


class ToolError(MxError, RuntimeError):
    """The error for an external tool that is missing, fails or runs out of time."""
