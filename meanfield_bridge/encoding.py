"""The text of a file that a person has saved."""

import json
from pathlib import Path

from meanfield_bridge.errors import InputError


def read_text(path: Path) -> str:
    """From UTF-8, UTF-16 or UTF-32, else from Windows-1252; with plain line ends."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeError:
        text = data.decode("cp1252", "replace")
    del data
    return text.replace("\r\n", "\n").replace("\r", "\n")
