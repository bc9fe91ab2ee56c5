"""Notes which of the user's files a script reads, since they too decide what it does.

A C library that opens a file by itself, as HDF5 does, is not seen.
"""

import contextlib
import os
import sys
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from meanfield_bridge.script.script import Script
from meanfield_bridge.script.source import is_users_file

_SYSTEM = ("/dev", "/proc", "/sys", "/etc", "/usr", "/System", "/Library")


class Reads:
    def __init__(self, script: Script, own_folder: Path) -> None:
        self._homes = script.path.parent, Path(script.working_directory)
        self._own = own_folder.absolute()
        self._opened = {str(script.path)}
        sys.addaudithook(self._note)

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            with contextlib.suppress(OSError, TypeError):
                self._opened.add(os.path.abspath(os.fsdecode(arguments[0])))  # noqa: PTH100

    def files(self) -> list[str]:
        names = {_source(each) for each in list(self._opened) if "site-packages" not in each}
        return sorted(each for each in names if self._is_users(Path(each)))

    def _is_users(self, file: Path) -> bool:
        within = [each for each in self._homes if file.is_relative_to(each) and each.parent != each]
        foreign = () if within else (*_SYSTEM, sys.prefix, sys.base_prefix)
        if any(map(file.is_relative_to, (self._own, *foreign))):
            return False
        # Libraries keep their settings and caches in hidden folders.
        parts = file.relative_to(within[0]).parts if within else file.parts
        hidden = any(each.startswith(".") for each in parts[:-1])
        return not hidden and file.is_file() and is_users_file(str(file))


def _source(name: str) -> str:
    try:
        return source_from_cache(name)
    except ValueError:
        return name
