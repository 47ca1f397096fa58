"""The errors and the warning that pyboomss raises."""

__all__ = [
    "BackendUnavailableError",
    "InputError",
    "PyboomssError",
    "PyboomssWarning",
    "RError",
]


class PyboomssError(Exception):
    """Base of every error that pyboomss raises on purpose."""


class InputError(PyboomssError, ValueError):
    """Data, a file or an argument cannot be used. The message gives the cause and the way out."""


class BackendUnavailableError(PyboomssError, RuntimeError):
    """The backend that was asked for cannot run. The message says what is missing."""


class RError(PyboomssError, RuntimeError):
    """R stopped with an error. The message is R's own."""


class PyboomssWarning(UserWarning):
    """Something was filled or left out, or a result deserves doubt."""
