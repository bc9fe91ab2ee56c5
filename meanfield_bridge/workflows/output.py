"""Writes into the output folder. A file appears whole or not at all."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from meanfield_bridge.errors import InputError


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror or str(error)
        raise InputError(f"Cannot write to the folder {folder}: {cause}.") from None


def check_writable(folder: Path) -> None:
    """Find out before the long work, and leave nothing behind if that then fails."""
    existing = next(
        each for each in (folder.absolute(), *folder.absolute().parents) if each.exists()
    )
    with writing_to(folder), tempfile.TemporaryFile(dir=existing):
        pass


def write_text(path: Path, text: str) -> None:
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        temporary.write_text(text, encoding="utf-8", errors="replace")
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
