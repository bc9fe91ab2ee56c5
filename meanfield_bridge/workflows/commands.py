"""`describe`, `predict`, `simulate` and `validate`. docs/commands.md describes the options."""

import os
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from meanfield_bridge.extension import LiveNetwork, Progress, Script
from meanfield_bridge.recording import save_recording
from meanfield_bridge.report.finding import finding
from meanfield_bridge.result import Result
from meanfield_bridge.workflows import output
from meanfield_bridge.workflows.capturing import origin_of
from meanfield_bridge.workflows.progress import progress_bar
from meanfield_bridge.workflows.settings import (
    DEFAULT_BUDGET,
    DEFAULT_TOLERANCE,
    Names,
    Pairs,
    Settings,
    Time,
)
from meanfield_bridge.workflows.study import Study

Target = str | os.PathLike[str] | Any
"""The path of a script or notebook, or a live Brian2 Network."""

Folder = str | os.PathLike[str] | None


def describe(
    script: Target,
    *,
    args: Sequence[str] = (),
    set: Pairs = (),
    seed: int | None = None,
    network: int | None = None,
    run: int | None = None,
    duration: Time | None = None,
    out: Folder = None,
    progress: bool = True,
) -> Result:
    """Read the network of a script, or a live one. Nothing is compiled or simulated."""
    return _perform("describe", **locals())


def predict(
    script: Target,
    *,
    args: Sequence[str] = (),
    set: Pairs = (),
    seed: int | None = None,
    network: int | None = None,
    run: int | None = None,
    duration: Time | None = None,
    transient: Time | None = None,
    epoch: Pairs = (),
    realisations: int = 1,
    predictor: Names = (),
    option: Pairs = (),
    textbook: bool = False,
    explain: bool = False,
    budget: Time = DEFAULT_BUDGET,
    out: Folder = None,
    progress: bool = True,
) -> Result:
    """Ask the theories that apply, without simulating the network."""
    return _perform("predict", **locals())


def simulate(
    script: Target,
    *,
    args: Sequence[str] = (),
    set: Pairs = (),
    seed: int | None = None,
    network: int | None = None,
    run: int | None = None,
    duration: Time | None = None,
    transient: Time | None = None,
    epoch: Pairs = (),
    trials: int = 1,
    realisations: int = 1,
    threads: int = 1,
    simulator: Names = (),
    means: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    budget: Time = DEFAULT_BUDGET,
    out: Folder = None,
    progress: bool = True,
) -> Result:
    """Simulate and measure the network. With `out`, the recordings are stored there."""
    return _perform("simulate", **locals())


def validate(
    script: Target,
    *,
    args: Sequence[str] = (),
    set: Pairs = (),
    seed: int | None = None,
    network: int | None = None,
    run: int | None = None,
    duration: Time | None = None,
    transient: Time | None = None,
    epoch: Pairs = (),
    trials: int = 1,
    realisations: int = 1,
    threads: int = 1,
    simulator: Names = (),
    means: bool = False,
    predictor: Names = (),
    option: Pairs = (),
    textbook: bool = False,
    explain: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    budget: Time = DEFAULT_BUDGET,
    require: Names = (),
    figures: str | None = None,
    out: Folder = None,
    progress: bool = True,
) -> Result:
    """Simulate, predict and compare. With `out`, `report.html` is written there too.

    A requirement that is not met raises nothing: see `Result.passed`.
    """
    return _perform("validate", **locals())


def _perform(command: str, script: Target, progress: bool, **options: Any) -> Result:
    settings = Settings(**options)
    # As in Brian2's own run(), a live network's equations may use the caller's names.
    caller = sys._getframe(2)
    origin = origin_of(script, settings, {**caller.f_globals, **caller.f_locals})
    if settings.out is not None:
        output.check_writable(settings.out)
    with progress_bar(progress) as show:
        result, study = conduct(command, origin, settings, show)
        if settings.out is not None:
            show("Writing the results", None)
            write(result, study, settings.out, settings.figures)
    return result


def conduct(
    command: str, origin: Script | LiveNetwork, settings: Settings, progress: Progress
) -> tuple[Result, Study]:
    with tempfile.TemporaryDirectory(prefix="meanfield-bridge-") as workspace:
        with_theory = command in ("predict", "validate")
        study = Study(
            origin,
            settings,
            Path(workspace),
            progress,
            with_theory=with_theory,
            only_rules=command == "predict" and settings.textbook and not settings.explain,
        )
        if command in ("simulate", "validate"):
            study.simulate()
        if with_theory:
            study.predict()
        if command == "validate":
            study.compare()
        result = study.result(command)
    result = result.model_copy(update={"finding": finding(result)})
    result._network = study.model
    result._recordings = tuple(trial.simulation.recording for trial in study.trials)
    return result, study


def write(result: Result, study: Study | None, folder: Path, figures: str | None) -> None:
    with output.writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for simulated, recording in zip(result.simulations or (), result.recordings, strict=True):
            save_recording(recording, folder / str(simulated.recording))
        output.write_text(folder / "result.json", result.to_json())
        if result.comparisons is not None and study is not None:
            from meanfield_bridge.report.html import render

            output.write_report(folder, partial(render, result, study.measurements), figures)
