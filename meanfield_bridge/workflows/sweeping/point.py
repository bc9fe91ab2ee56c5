"""One point of a sweep, as its worker does it."""

import os
from collections.abc import Iterable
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


def _digests(files: Iterable[Path], script: Path, root: str) -> dict[str, str]:
    return {name_of(each, script, root): digest(each) or "" for each in sorted(files)}


def compute(
    script: str,
    options: dict[str, Any],
    parameters: dict[str, float | str],
    with_report: bool,
    root: str = "/",
) -> dict[str, str]:
    """The text of the point's file, and of its page."""
    settings = Settings(**options)
    origin = origin_of(os.path.abspath(script), settings, {})  # noqa: PTH100
    assert isinstance(origin, Script)
    result, study = conduct("validate", origin, settings, no_progress)
    files = _digests(study.files, origin.path, root)
    point = Point(**dict(result), parameters=parameters, status="done", files=files)
    if not with_report:
        return {"point": point.to_json()}
    from meanfield_bridge.report.html import render

    return {"point": point.to_json(), "report": render(result, {})}


def survey(script: str, options: dict[str, Any]) -> list[str]:
    """The files that the script reads on its way to the simulation."""
    settings = Settings(
        **{name: options[name] for name in ("args", "set", "seed", "network", "run")}
    )
    origin = origin_of(os.path.abspath(script), settings, {})  # noqa: PTH100
    return [str(each) for each in conduct("describe", origin, settings, no_progress)[1].files]
