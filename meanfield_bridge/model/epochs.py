"""Cuts a run where its drive changes, and gives the network of each piece."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from meanfield_bridge.arrays import Booleans, Floats
from meanfield_bridge.model.drives import Drive, PoissonDrive, SpikeInput, Stimulus, TimeCourse
from meanfield_bridge.model.network import NetworkModel
from meanfield_bridge.model.neurons import BinaryNeuron, GeneralNeuron, QuadraticNeuron
from meanfield_bridge.model.populations import Population
from meanfield_bridge.model.projections import Connection
from meanfield_bridge.model.receptors import Kernel
from meanfield_bridge.model.spread import Spread

SHORTEST_PIECE = 0.2
_MOST_TIMES = 400_000
_CHUNK = 20_000


@dataclass(frozen=True, kw_only=True)
class Epoch:
    """A window of the script's time, whose first `transient` seconds are not analysed.

    One that is too brief for statistics, or in which the drive keeps changing, is `trace_only`.
    The name is None if the whole run is one epoch. If its activity proves to be of unlike kinds,
    it is `divided`: each phase is then an epoch that is `part_of` it, and spans its own stretches.
    """

    name: str | None
    start: float
    stop: float
    transient: float = 0.0
    trace_only: bool = False
    divided: bool = False
    part_of: "Epoch | None" = None

    @property
    def has_steady_drive(self) -> bool:
        return self.divided or not self.trace_only

    @property
    def analysed(self) -> float:
        return self.stop - self.start - self.transient


def default_transient(length: float) -> float:
    return min(length / 5, 0.5)


def cut(model: NetworkModel, stop: float, transient: float | None) -> list[Epoch]:
    """The pieces of the run from the model's start to `stop`. Brief neighbours are joined."""
    epochs = _cut(model, model.drives, stop, transient)
    if all(each.trace_only for each in epochs):
        # Given spikes are no stimulus protocol if cutting at them would leave nothing.
        others = tuple(each for each in model.drives if not isinstance(each, SpikeInput))
        return _cut(model, others, stop, transient)
    return epochs


def _cut(
    model: NetworkModel, drives: tuple[Drive, ...], stop: float, transient: float | None
) -> list[Epoch]:
    def lost(length: float) -> float:
        chosen = default_transient(length) if transient is None else transient
        return round(chosen / model.time_step) * model.time_step

    times = _times(model, model.start, stop)
    changes = np.zeros(times.size - 1, bool)
    for course in (course for drive in drives for course in _courses(drive)):
        changes |= _changes(course, times)
    if not changes.any():
        return [Epoch(name=None, start=model.start, stop=stop, transient=lost(stop - model.start))]
    edges = np.concatenate([[model.start], times[1:][changes] - model.time_step / 2, [stop]])
    long = np.diff(edges) > SHORTEST_PIECE - model.time_step / 2
    begins = np.flatnonzero(long | np.concatenate([[True], long[:-1]]))
    epochs = []
    for first, after in zip(begins, [*begins[1:], long.size], strict=True):
        start, end = (round(float(edges[each]), 12) for each in (first, after))
        brief = not long[first] or lost(end - start) >= end - start
        epochs.append(
            Epoch(
                name=f"{start:g}-{end:g} s",
                start=start,
                stop=end,
                transient=0.0 if brief else lost(end - start),
                trace_only=brief,
            )
        )
    return epochs


def from_on(pieces: Sequence[Epoch], start: float) -> list[Epoch]:
    """What a recording that begins only at `start` has of these epochs."""
    kept = [each for each in pieces if each.stop > start + 1e-9]
    return [
        each
        if each.start >= start
        else replace(each, start=start, transient=max(each.start + each.transient - start, 0.0))
        for each in kept
    ]


def unforgotten(model: NetworkModel, epoch: Epoch) -> float:
    """The share of its start that the slowest process keeps, on average over the analysed time.

    A piece that was cut at a step of the drive starts there, and any other epoch at time 0.
    """
    times = [each.slowest_time for each in model.populations]
    inputs = [each for each in (*model.projections, *model.drives) if isinstance(each, Connection)]
    slowest = max([*times, *(each.delay.maximum for each in inputs)])
    if not slowest > 0:
        return 0.0
    elapsed = epoch.transient if epoch.name and epoch.transient else epoch.start + epoch.transient
    span = epoch.analysed / slowest
    return round(float(np.exp(-elapsed / slowest) * -np.expm1(-span) / span), 5)


def whole_run(pieces: Sequence[Epoch], transient: float | None) -> Epoch:
    """All of a run that was cut, for a theory that follows the drive in time."""
    first = pieces[0]
    lost = default_transient(first.stop - first.start) if transient is None else transient
    return Epoch(
        name=None, start=first.start, stop=pieces[-1].stop, transient=lost, trace_only=True
    )


def _times(model: NetworkModel, start: float, stop: float) -> Floats:
    """The middle of each step, or of every few steps in a very long run."""
    steps = max(round((stop - start) / model.time_step), 1)
    return start + (np.arange(0, steps, -(-steps // _MOST_TIMES)) + 0.5) * model.time_step


def _courses(drive: Drive) -> Iterator[TimeCourse]:
    found = (getattr(drive, name, None) for name in ("course", "rate_course", "weight_course"))
    return (course for course in found if course is not None)


def _changes(course: TimeCourse, times: Floats) -> Booleans:
    """Whether the course differs from each time to the next."""
    changes = [np.zeros(0, bool)]
    for first in range(0, times.size - 1, _CHUNK):
        values = course.values(times[first : first + _CHUNK + 1])
        same = np.isclose(values[1:], values[:-1], rtol=1e-12, atol=0)
        changes.append(np.asarray(~same.all(axis=1)))
    return np.concatenate(changes)


def drive_changes(model: NetworkModel) -> bool:
    """Whether any does so within the model's run. One may have a course, and yet stand still."""
    times = _times(model, model.start, model.start + model.duration)
    return any(_changes(each, times).any() for drive in model.drives for each in _courses(drive))


def during(model: NetworkModel, epoch: Epoch) -> NetworkModel:
    """The network of one epoch: each drive that is constant there becomes a stationary one."""
    times = _times(model, epoch.start, epoch.stop)
    populations = {each.name: each for each in model.populations}
    drives: list[Drive] = []
    for drive in model.drives:
        courses = list(_courses(drive))
        if not courses or any(_changes(course, times).any() for course in courses):
            drives.append(drive)
            continue
        now = float(times[0])
        if not all(course.at(now).mean_square for course in courses):
            continue
        if isinstance(drive, PoissonDrive):
            rate = drive.rate_course.at(now) if drive.rate_course else drive.rate
            weight = drive.weight_course.at(now) if drive.weight_course else drive.weight
            drive = replace(drive, rate=rate, weight=weight, rate_course=None, weight_course=None)
        elif isinstance(drive, Stimulus) and (
            driven := _with_current(populations[drive.target], drive, drive.course.at(now))
        ):
            populations[drive.target] = driven
            continue
        drives.append(drive)
    return replace(
        model,
        populations=tuple(populations.values()),
        drives=tuple(drives),
        start=epoch.start,
        duration=epoch.stop - epoch.start,
    )


def _with_current(population: Population, stimulus: Stimulus, size: Spread) -> Population | None:
    """The population with a constant stimulus made part of its neuron, if it can be."""
    neuron, receptor = population.neuron, population.receptor(stimulus.receptor)
    if (
        isinstance(neuron, GeneralNeuron | BinaryNeuron)
        or receptor.reversal_potential
        or receptor.kernel is Kernel.GENERAL
    ):
        return None
    if isinstance(neuron, QuadraticNeuron):
        known = population.rests is not None and not size.varies
        return replace(
            population,
            neuron=replace(neuron, offset=neuron.offset.shifted(size, 1.0)),
            rests=np.asarray(population.rests) + size.mean if known else None,
        )
    if neuron.rest is None or (neuron.time_constant and neuron.time_constant.varies):
        return None
    rest = neuron.rest.shifted(size, neuron.time_constant.mean if neuron.time_constant else 1.0)
    known = population.rests is not None and not size.varies
    rests = np.asarray(population.rests) + rest.mean - neuron.rest.mean if known else None
    return replace(population, neuron=replace(neuron, rest=rest), rests=rests)
