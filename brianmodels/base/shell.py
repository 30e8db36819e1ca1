"""Commands that messages suggest, quoted so that they can be pasted into this system's shell."""

import re
import shlex
import subprocess
import sys

# Neither cmd nor PowerShell gives these characters a meaning within a word.
_PLAIN_ON_WINDOWS = re.compile(r"[\w.:=+/\\-]+")


def as_typed(*words: object) -> str:
    """The words as one line, each in quotes if it needs them."""
    quote = _quoted_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def install_command(extra: str) -> str:
    """The command that installs one of the extras, when it is run in the clone."""
    return as_typed("pip", "install", f".[{extra}]")


def _quoted_for_windows(word: str) -> str:
    """To cmd, a single quote is a letter like any other."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    escaped = subprocess.list2cmdline([word])  # it adds quotes only where there is a space
    return escaped if escaped.startswith('"') else f'"{escaped}"'
