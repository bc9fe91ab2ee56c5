"""What to record, in terms of Brian2's groups, and the files in which a run leaves it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meanfield_brian2 import bundle
from meanfield_bridge.extension import Request
from meanfield_bridge.model import BinaryNeuron, NetworkModel, Population
from meanfield_bridge.recording import PopulationRecording, Potentials, Recording

CHECKED_STEPS = 300
"""Steps of each run over which the rebuilt network is compared with the script's own."""


class Monitor(bundle.Data):
    """Every spike of `group`, and the `potential` of its neurons `sampled` every `interval`."""

    group: str
    potential: str | None
    sampled: tuple[int, ...]
    interval: float


class Job(bundle.Data):
    """One execution of the capture in `directory`, which leaves its files in `output`.

    There is a duration for each run up to the analysed one; None keeps the script's own.
    """

    directory: str
    output: str
    durations: tuple[float | None, ...]
    seed: int
    spike_limit: int
    monitors: tuple[Monitor, ...]


def plan_monitors(network: bundle.Network, model: NetworkModel, request: Request) -> list[Monitor]:
    monitors = []
    for group in dict.fromkeys(population.group for population in model.populations):
        members = [each for each in model.populations if each.group == group]
        sampled = [index for each in members for index in _sample(each, request.sampled_neurons)]
        step = network.time_step(group)
        monitors.append(
            Monitor(
                group=group,
                potential=members[0].potential,
                sampled=tuple(sorted(sampled)),
                interval=step * max(1, round(request.sampling_interval / step)),
            )
        )
    return monitors


def _sample(population: Population, count: int) -> list[int]:
    """Evenly spaced, so that the code does not depend on the seed."""
    # The state is all that binary neurons show.
    count = min(count * (10 if isinstance(population.neuron, BinaryNeuron) else 1), population.size)
    positions = ((np.arange(count) + 0.5) * population.size / count).astype(int)
    return [int(index) for index in population.indices[positions]]


def checked_durations(runs: Sequence[bundle.Run]) -> list[float]:
    steps = [min(map(run.network.time_step, run.network.groups)) for run in runs]
    return [min(run.duration, CHECKED_STEPS * step) for run, step in zip(runs, steps, strict=True)]


def changed_arrays(runs: Sequence[bundle.Run], number: int) -> list[str]:
    """The arrays to load before a run: all at first, and then those that the script changed."""
    before = runs[number - 1].arrays if number else {}
    return [key for key, array in runs[number].arrays.items() if before.get(key) != array]


def save_output(folder: Path, name: str, values: ArrayLike, dtype: type) -> None:
    np.asarray(values, dtype).tofile(folder / name)


def final_state(folder: Path, key: str) -> NDArray[np.float64]:
    """Whatever a variable's type, a run writes its last values as doubles."""
    return np.fromfile(folder / f"state.{key}")


def read_recording(
    folder: Path, monitors: Sequence[Monitor], model: NetworkModel, start: float, stop: float
) -> Recording:
    populations = {}
    for monitor in monitors:
        neurons = np.fromfile(folder / f"neurons.{monitor.group}", np.int32)
        times = np.fromfile(folder / f"times.{monitor.group}")
        members = [each for each in model.populations if each.group == monitor.group]
        for population in members:
            numbers = np.full(sum(each.size for each in members), -1, np.int32)
            numbers[population.indices] = np.arange(population.size)
            own = numbers[neurons]
            populations[population.name] = PopulationRecording(
                name=population.name,
                size=population.size,
                neurons=own[own >= 0],
                times=times[own >= 0],
                potentials=_potentials(folder, monitor, population, numbers),
            )
    return Recording(
        start=start,
        stop=stop,
        time_step=model.time_step,
        populations=tuple(populations[each.name] for each in model.populations),
    )


def _potentials(
    folder: Path, monitor: Monitor, population: Population, numbers: NDArray[np.int32]
) -> Potentials | None:
    if monitor.potential is None:
        return None
    own = numbers[list(monitor.sampled)]
    values = np.fromfile(folder / f"potentials.{monitor.group}").reshape(-1, own.size)
    return Potentials(
        neurons=own[own >= 0],
        times=np.fromfile(folder / f"sample_times.{monitor.group}"),
        values=values[:, own >= 0],
        unit=population.potential_unit,
    )
