"""Notes which environment variables a script reads, since they decide what it does."""

import os
import re
import sys
from typing import Any

from meanfield_bridge.script.source import is_users_file

# These describe the machine, or are set by us.
_NOT_PARAMETERS = re.compile(
    r"HOME|USER|PATH|PWD|HOSTNAME|TMPDIR|MPLBACKEND|PYTHON.*|.*_NUM_THREADS|MEANFIELD_BRIDGE_.*"
)


class Variables:
    def __init__(self) -> None:
        self._asked: set[tuple[str, str]] = set()
        self._given = set(os.environ)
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

    def names(self) -> list[str]:
        """Those that the user's own code read; none if it copied them all."""
        asked = {name for file, name in list(self._asked) if is_users_file(file)}
        names = {name for name in asked if not _NOT_PARAMETERS.fullmatch(name)}
        copied = all(name in names or _NOT_PARAMETERS.fullmatch(name) for name in self._given)
        return [] if copied and len(names) > 3 else sorted(names)
