"""Writes into the output folder. A command's files appear together and whole, or not at all."""

import contextlib
import fcntl
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from meanfield_bridge.errors import InputError
from meanfield_bridge.report.prints import Prints

_UNFINISHED = ".meanfield-unfinished-"
_KEPT = "Its earlier files are as they were."


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror or str(error)
        raise InputError(f"Cannot write to the folder {folder}: {cause}.") from None


@contextlib.contextmanager
def claimed(folder: Path | None) -> Iterator[None]:
    """Find out before the long work that the folder can be written, and keep other runs out."""
    if folder is None:
        yield
        return
    with contextlib.ExitStack() as stack:
        with writing_to(folder):
            new = [each for each in (folder, *folder.parents) if not each.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(os.close, lock := os.open(folder, os.O_RDONLY))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another run is writing to {folder}. Wait for it, or choose another with --out."
            ) from None
        except OSError:
            pass  # Some network file systems have no locks.
        else:
            for left in folder.glob(f"{_UNFINISHED}*"):
                shutil.rmtree(left, ignore_errors=True)
        stack.callback(_remove_if_empty, new)
        with writing_to(folder), tempfile.TemporaryFile(dir=folder):
            pass
        yield


def _remove_if_empty(folders: Iterable[Path]) -> None:
    with contextlib.suppress(OSError):
        for each in folders:
            each.rmdir()


@contextlib.contextmanager
def publishing(folder: Path) -> Iterator[Path]:
    """A folder to write to, whose files move into `folder` once all of them are written."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=_UNFINISHED, dir=folder))
    try:
        try:
            with writing_to(folder):
                yield draft
                moves = _moves(draft, folder)
        except InputError as error:
            raise InputError(f"{str(error).replace(str(draft), str(folder))} {_KEPT}") from None
        with writing_to(folder):
            try:
                _move(moves)
            except OSError:
                raise
            except BaseException:
                _move(moves)  # An interruption must not leave the files of two runs.
                raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _moves(draft: Path, folder: Path) -> list[tuple[Path | None, Path]]:
    """Each new file with its place, after None with each that it outdates."""
    moves: list[tuple[Path | None, Path]] = []
    for file in sorted(each for each in draft.rglob("*") if each.is_file()):
        place = folder / file.relative_to(draft)
        place.parent.mkdir(parents=True, exist_ok=True)
        if place.is_dir():
            raise InputError(f"Cannot write {place}: it is a folder.")
        if file.match("figures/captions-*.txt") and place.exists():
            # Figures of an earlier run would pass for this one's.
            earlier = re.findall(r"^(\d+-[\w-]*\.\w+): ", place.read_text(errors="replace"), re.M)
            moves[:0] = [(None, place.parent / name) for name in earlier]
        moves.append((file, place))
    return moves


def _move(moves: list[tuple[Path | None, Path]]) -> None:
    while moves:
        file, place = moves[0]
        if file is None:
            place.unlink(missing_ok=True)
        elif file.exists():
            file.replace(place)
        del moves[0]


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


def write_report(draft: Path, render: Callable[[Prints | None], str], figures: str | None) -> None:
    """`report.html`, and each of its figures as a file of the format `figures`."""
    prints = Prints(figures) if figures else None
    write_text(draft / "report.html", render(prints))
    if prints is None:
        return
    (folder := draft / "figures").mkdir()
    captions = "".join(f"{each.name}: {each.caption}\n" for each in prints.files)
    write_text(folder / f"captions-{figures}.txt", captions)
    for each in prints.files:
        write_pieces(folder / each.name, [each.data])
