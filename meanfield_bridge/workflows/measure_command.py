"""`measure`: the statistics of spikes that were recorded elsewhere. See docs/recordings.md."""

import shlex
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from meanfield_bridge import estimators, result
from meanfield_bridge.errors import InputError
from meanfield_bridge.estimators.trials import rate_trace
from meanfield_bridge.model.epochs import Epoch, default_transient
from meanfield_bridge.recording import Recording, save_recording
from meanfield_bridge.recording.files import numbering
from meanfield_bridge.recording.files.groups import Group, Hints
from meanfield_bridge.recording.files.options import Counts, Parts, flags_of, hints_of
from meanfield_bridge.recording.files.reading import read_files
from meanfield_bridge.recording.files.timing import as_recording
from meanfield_bridge.recording.storage import is_recording
from meanfield_bridge.report.finding import finding
from meanfield_bridge.script.script import DEFAULT_SEED
from meanfield_bridge.workflows import output, provenance, records
from meanfield_bridge.workflows.measuring import RECORDED, window
from meanfield_bridge.workflows.progress import progress_bar
from meanfield_bridge.workflows.settings import (
    Files,
    Folder,
    Names,
    Pairs,
    Settings,
    Time,
    as_paths,
)


def measure(
    files: Files,
    *,
    neurons: Counts = None,
    duration: Time | None = None,
    start: Time | None = None,
    time_unit: Time | None = None,
    columns: Names = (),
    layout: str | None = None,
    segment: int | None = None,
    population: Parts = (),
    transient: Time | None = None,
    epoch: Pairs = (),
    seed: int | None = None,
    figures: str | None = None,
    out: Folder = None,
    progress: bool = True,
) -> result.Result:
    """Measure the spikes in a file, a folder or several files. `Result.recordings` has them.

    The first options say what the files do not. With `out`, `report.html` is written there.
    """
    settings = Settings(
        duration=duration, transient=transient, epoch=epoch, seed=seed, figures=figures, out=out
    )
    hints = hints_of(
        neurons=neurons,
        start=start,
        duration=duration,
        time_unit=time_unit,
        columns=columns,
        layout=layout,
        segment=segment,
        population=population,
    )
    paths, seed = as_paths(files), DEFAULT_SEED if settings.seed is None else settings.seed
    writes = output.report_files(settings.figures)
    writes += [] if any(map(_is_ours, paths)) else ["recording.h5"]
    with output.claimed(settings.out, writes, inputs=paths), progress_bar(progress) as show:
        show("Reading the spikes", None)
        try:
            groups = numbering.sized(numbering.divided(read_files(paths, hints), hints), hints)
            recording, warnings = as_recording(groups, hints)
            sources = list(recorded(recording, groups))
            del groups
            show("Measuring", None)
            found, measurements = _measured(recording, settings, seed, warnings)
        except MemoryError:
            raise InputError(f"There is not enough memory to measure {paths[0].name}.") from None
        origin = _provenance(paths, hints, settings, seed)
        found = found.model_copy(update={"recorded": sources, "provenance": origin})
        found = found.model_copy(update={"finding": finding(found)})
        found._recordings, found._measurements = (recording,), measurements
        if settings.out is not None:
            from meanfield_bridge.report.html import render

            show("Writing the results", None)
            with output.publishing(settings.out) as draft:
                # One of our own may be the very file, and holds more than was analysed.
                if not any(map(_is_ours, paths)):
                    save_recording(recording, draft / "recording.h5")
                output.write_text(draft / "result.json", found.to_json())
                output.write_report(draft, partial(render, found), figures)
    return found


def _is_ours(path: Path) -> bool:
    return (path / "recording.h5").exists() if path.is_dir() else is_recording(path)


def recorded(recording: Recording, groups: Sequence[Group]) -> Iterator[result.Recorded]:
    for population, group in zip(recording.populations, groups, strict=True):
        yield result.Recorded(
            population=population.name,
            size=population.size,
            active=int(np.count_nonzero(np.bincount(population.neurons))),
            spikes=population.times.size,
            start=recording.start,
            duration=recording.duration,
            time_step=recording.time_step,
            files=list(group.files),
        )


def _epochs(recording: Recording, settings: Settings) -> list[Epoch]:
    start, stop = recording.start, recording.stop
    for each in settings.epochs:
        if each.start < start - 1e-9 or each.stop > stop + 1e-9:
            raise InputError(
                f"--epoch {each.name} is {each.start:g} s to {each.stop:g} s, but the recording is "
                f"{start:g} s to {stop:g} s."
            )
    lost = default_transient(stop - start) if settings.transient is None else settings.transient
    if recording.time_step:
        lost = round(lost / recording.time_step) * recording.time_step
    return settings.epochs or [Epoch(name=None, start=start, stop=stop, transient=lost)]


def _measured(
    recording: Recording, settings: Settings, seed: int, warnings: list[str]
) -> tuple[result.Result, result.Measurements]:
    epochs, measured, measurements = _epochs(recording, settings), [], {}
    regimes: list[result.Regime] = []
    for epoch in epochs:
        part = window(recording, epoch.start, epoch.stop)
        populations = estimators.measure(part, transient=epoch.transient, seed=seed).populations
        measurements[RECORDED, epoch.name] = populations
        regimes += records.regimes(RECORDED, epoch, populations)
        warnings += records.drifts(epoch, populations)
        for own, spikes in zip(populations, recording.populations, strict=True):
            unit = spikes.potentials.unit if spikes.potentials else "V"
            trace = rate_trace([recording], own.name, epoch.start, epoch.stop)
            measured += [
                records.of_estimate(each, RECORDED, epoch, own.name, unit)
                for each in (*own.estimates.values(), trace)
                if spikes.potentials or "V" not in each.observable.unit
            ]
    found = result.Result(
        epochs=records.windows(epochs), measured=measured, regimes=regimes, warnings=warnings
    )
    return found, measurements


def _provenance(
    paths: Sequence[Path], hints: Hints, settings: Settings, seed: int
) -> result.Provenance:
    names = [provenance.shown_path(each) for each in paths]
    words = ["meanfield-bridge", "measure", *names, *flags_of(hints), *settings.flags()]
    return provenance.of_script(
        "measure", None, (), settings, seed, provenance.versions(())
    ).model_copy(update={"command_line": shlex.join(words)})
