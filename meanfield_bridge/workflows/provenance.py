"""What is needed to get a result again."""

import hashlib
import os
import platform
import shlex
from collections.abc import Iterable, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from meanfield_bridge import result
from meanfield_bridge.extension import Capture, Script
from meanfield_bridge.workflows.settings import Settings

_ALWAYS = ("meanfield-bridge", "numpy", "scipy", "neo", "elephant")


def provenance(
    command: str,
    capture: Capture,
    settings: Settings,
    distributions: Iterable[str],
    flags: Sequence[str] = (),
) -> result.Provenance:
    script = capture.origin if isinstance(capture.origin, Script) else None
    versions = {"python": platform.python_version()}
    for name in (*_ALWAYS, *distributions):
        try:
            versions[name] = version(name)
        except (PackageNotFoundError, ValueError):
            continue
    path = script.path if script else None
    found = of_script(command, path, [*settings.flags(), *flags], settings, capture.seed, versions)
    return found.model_copy(update={"run": capture.run, "run_place": capture.place})


def of_script(
    command: str,
    script: Path | None,
    flags: Sequence[str],
    settings: Settings,
    seed: int,
    versions: dict[str, str],
) -> result.Provenance:
    path = line = digest = None
    if script is not None:
        path = os.path.relpath(script)
        # A report is passed on, and where the script lies on this machine is nobody's business.
        path = script.name if path.startswith("..") else path
        digest = hashlib.sha256(script.read_bytes()).hexdigest()
        arguments = ["--", *settings.arguments] if settings.arguments else []
        line = shlex.join(["meanfield-bridge", command, path, *flags, *arguments])
    return result.Provenance(
        command=command,
        script=path,
        script_sha256=digest,
        arguments=list(settings.arguments),
        assignments=settings.assignments,
        seed=seed,
        run=settings.run,
        run_place="",
        command_line=line,
        versions=versions,
    )
