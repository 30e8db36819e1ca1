"""Telling the user what was guessed, changed or left out in reading their data."""

import warnings


def say(message: str) -> None:
    """Warn, in the name of whatever called the caller."""
    warnings.warn(message, RuntimeWarning, stacklevel=3)
