"""One point of a sweep, as its worker does it."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from meanfield_bridge.extension import Script
from meanfield_bridge.result import Point
from meanfield_bridge.script.worker import no_progress
from meanfield_bridge.workflows.batch.parcel import digest
from meanfield_bridge.workflows.capturing import origin_of
from meanfield_bridge.workflows.commands import conduct
from meanfield_bridge.workflows.settings import Settings


def name_of(file: Path, script: Path, root: str = "/") -> str:
    """Relative to the script's folder, unless it is outside the folder `root` that was sent."""
    return os.path.relpath(file, script.parent) if file.is_relative_to(root) else str(file)


def digest_of(name: str, script: Path) -> str | None:
    """Of a file by `name_of`, or of an environment variable as "$NAME"."""
    if not name.startswith("$") or (script.parent / name).exists():
        return digest(script.parent / name)
    value = os.environ.get(name[1:])
    return "unset" if value is None else hashlib.sha256(os.fsencode(value)).hexdigest()


def _digests(read: Iterable[Path | str], script: Path, root: str) -> dict[str, str]:
    names = sorted(f"${e}" if isinstance(e, str) else name_of(e, script, root) for e in read)
    return {name: digest_of(name, script) or "" for name in names}


def compute(
    script: str,
    options: dict[str, Any],
    parameters: dict[str, float | str],
    with_report: bool,
    root: str = "/",
    environment: Mapping[str, str | None] | None = None,
) -> dict[str, str]:
    """The text of the point's file, and of its page."""
    for name, value in (environment or {}).items():
        os.environ.pop(name, None)
        os.environ.update({} if value is None else {name: value})
    settings = Settings(**options)
    origin = origin_of(os.path.abspath(script), settings, {})  # noqa: PTH100
    assert isinstance(origin, Script)
    result, study = conduct("validate", origin, settings, no_progress)
    files = _digests(study.read, origin.path, root)
    point = Point(**dict(result), parameters=parameters, status="done", files=files)
    if not with_report:
        return {"point": point.to_json()}
    from meanfield_bridge.report.html import render

    return {"point": point.to_json(), "report": render(result, distributions=False)}


def survey(script: str, options: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The files and variables that the script reads on its way to the simulation."""
    settings = Settings(
        **{name: options[name] for name in ("args", "set", "seed", "network", "run")}
    )
    origin = origin_of(os.path.abspath(script), settings, {})  # noqa: PTH100
    read = conduct("describe", origin, settings, no_progress)[1].read
    return [str(e) for e in read if isinstance(e, Path)], [e for e in read if isinstance(e, str)]
