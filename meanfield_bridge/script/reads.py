"""Notes which files and environment variables a script reads, since they decide what it does.

A C library that opens a file by itself, as HDF5 does, is not seen.
"""

import contextlib
import os
import re
import sys
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from meanfield_bridge.script.script import Script
from meanfield_bridge.script.source import is_users_file

_SYSTEM = ("/dev", "/proc", "/sys", "/etc", "/usr", "/System", "/Library")

# These describe the machine, or are set by us.
_NOT_PARAMETERS = re.compile(
    r"HOME|USER|PATH|PWD|HOSTNAME|TMPDIR|MPLBACKEND|PYTHON.*|.*_NUM_THREADS|MEANFIELD_BRIDGE_.*"
)


class Reads:
    def __init__(self, script: Script, own_folder: Path) -> None:
        self._homes = script.path.parent, Path(script.working_directory)
        self._own = own_folder.absolute()
        self._opened = {str(script.path)}
        sys.addaudithook(self._note)
        self._asked: set[tuple[str, str]] = set()
        self._given = set(os.environ)
        self._watch_environment()

    def _watch_environment(self) -> None:
        kind: Any = type(os.environ)
        get = kind.__getitem__

        def watched(environment: Any, name: Any) -> Any:
            frame = sys._getframe(1)
            while frame.f_code.co_name in ("get", "getenv", "__contains__") and frame.f_back:
                if frame.f_globals.get("__name__") not in ("os", "collections.abc"):
                    break
                frame = frame.f_back
            # Only note it: finding out whose file that is may itself read the environment.
            if isinstance(name, str):
                self._asked.add((frame.f_code.co_filename, name))
            return get(environment, name)

        kind.__getitem__ = watched

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            with contextlib.suppress(OSError, TypeError):
                self._opened.add(os.path.abspath(os.fsdecode(arguments[0])))  # noqa: PTH100

    def variables(self) -> list[str]:
        """None if it copied them all."""
        asked = {name for file, name in list(self._asked) if is_users_file(file)}
        names = {each for each in asked if not _NOT_PARAMETERS.fullmatch(each)}
        copied = all(each in names or _NOT_PARAMETERS.fullmatch(each) for each in self._given)
        return [] if copied and len(names) > 3 else sorted(names)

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
