"""Keeps a script that is only being read from changing the user's files.

The script is stopped before it has results, so whatever it truncated or deleted to make room
for them would be lost. This is care, not a sandbox: a C library or a subprocess that opens
files by itself is not covered.
"""

import builtins
import contextlib
import io
import os
import shutil
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any


class FileGuard:
    """Diverts writes to `shadow`, where the script can read them back, and skips deletions."""

    def __init__(self, shadow: Path, script_folder: Path, own_folder: Path) -> None:
        self._shadow = shadow
        self._script_folder = script_folder
        scratch = own_folder / "temporary"
        scratch.mkdir(exist_ok=True)
        tempfile.tempdir = str(scratch)
        caches = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"))
        free = (own_folder, Path("/dev"), Path("/proc"), caches, Path.home() / ".cython")
        self._free = [folder.resolve() for folder in free]
        self._made: list[Path] = []
        self._cleared: set[Path] = set()
        self._open, self._mkdir, self._rmdir = io.open, os.mkdir, os.rmdir

    def install(self) -> None:
        builtins.open = io.open = self._guarded_open
        # numpy's text files go through a copy of `open` that it took when it was imported.
        source: Any = import_module("numpy.lib._datasource")
        numpy_open = source.open
        source.open = lambda file, mode="r", *arguments, **keywords: numpy_open(
            os.fspath(self._diverted(file, mode)), mode, *arguments, **keywords
        )
        os.mkdir = self._guarded_mkdir  # type: ignore[assignment]
        for module, name in ((os, "remove"), (os, "unlink"), (os, "rmdir"), (shutil, "rmtree")):
            setattr(module, name, self._guarded_removal(getattr(module, name)))
        for module, name in ((os, "rename"), (os, "replace"), (shutil, "move")):
            setattr(module, name, self._guarded_move(getattr(module, name)))

    def tidy(self) -> None:
        """Remove the folders that the script made for its results."""
        for folder in reversed(self._made):
            with contextlib.suppress(OSError):
                self._rmdir(folder)

    def _protected(self, file: Any) -> Path | None:
        if not isinstance(file, str | bytes | os.PathLike):
            return None
        given = Path(os.fsdecode(file)).absolute()
        path = given.resolve()
        free = any(each.is_relative_to(folder) for each in (given, path) for folder in self._free)
        return None if free or "__pycache__" in path.parts else path

    def _copy_of(self, path: Path) -> Path:
        return self._shadow.joinpath(*path.parts[1:])

    def _guarded_open(self, file: Any, mode: str = "r", *arguments: Any, **keywords: Any) -> Any:
        return self._open(self._diverted(file, mode), mode, *arguments, **keywords)

    def _diverted(self, file: Any, mode: str) -> Any:
        path = self._protected(file)
        if path is not None:
            copy = self._copy_of(path)
            if set(mode) & set("wax+"):
                copy.parent.mkdir(parents=True, exist_ok=True)
                if set(mode) & set("ar") and path.is_file() and not copy.exists():
                    with self._open(path, "rb") as old, self._open(copy, "wb") as new:
                        shutil.copyfileobj(old, new)
                file = copy
            elif copy.is_file():
                file = copy
            elif not path.exists() and (beside := self._script_folder / os.fsdecode(file)).exists():
                file = beside
        return file

    def _guarded_mkdir(self, folder: Any, *arguments: Any, **keywords: Any) -> None:
        path = self._protected(folder)
        if path is not None and path.is_dir() and self._cleared & {path, *path.parents}:
            return
        self._mkdir(folder, *arguments, **keywords)
        if path is not None:
            self._made.append(path)

    def _guarded_removal(self, remove: Callable[..., None]) -> Callable[..., None]:
        def guarded(file: Any, *arguments: Any, **keywords: Any) -> None:
            # rmtree passes dir_fd, and has been let through for a folder that is not protected.
            path = None if keywords.get("dir_fd") is not None else self._protected(file)
            if path is None:
                remove(file, *arguments, **keywords)
            else:
                self._cleared.add(path)

        return guarded

    def _guarded_move(self, move: Callable[..., Any]) -> Callable[..., Any]:
        def guarded(source: Any, destination: Any, *arguments: Any, **keywords: Any) -> Any:
            old, new = self._protected(source), self._protected(destination)
            if old is None and new is None:
                return move(source, destination, *arguments, **keywords)
            if old is not None and old.is_dir():
                self._cleared.add(old)
            elif not Path(source).is_dir():
                folder = Path(destination).is_dir()
                shutil.copyfile(source, Path(destination, Path(source).name if folder else ""))
            return destination

        return guarded
