"""Writes into the output folder. A file appears whole or not at all."""

import contextlib
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from meanfield_bridge.errors import InputError
from meanfield_bridge.report.prints import Prints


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
    write_pieces(path, [text])


def write_pieces(path: Path, pieces: Iterable[str | bytes]) -> None:
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with temporary.open("wb") as file:
            file.writelines(e.encode(errors="replace") if isinstance(e, str) else e for e in pieces)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_report(folder: Path, render: Callable[[Prints | None], str], figures: str | None) -> None:
    """`report.html`, and each of its figures as a file of the format `figures`."""
    prints = Prints(figures) if figures else None
    write_text(folder / "report.html", render(prints))
    if prints is None:
        return
    (folder := folder / "figures").mkdir(exist_ok=True)
    captions = folder / f"captions-{figures}.txt"
    # Figures of an earlier run would pass for this one's.
    earlier = captions.read_text(errors="replace") if captions.exists() else ""
    for name in re.findall(rf"^(\d+-[\w-]*\.{figures}): ", earlier, re.MULTILINE):
        (folder / name).unlink(missing_ok=True)
    write_text(captions, "".join(f"{each.name}: {each.caption}\n" for each in prints.files))
    for each in prints.files:
        write_pieces(folder / each.name, [each.data])
