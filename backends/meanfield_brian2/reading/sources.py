"""Reads the groups that only send spikes: PoissonGroup and SpikeGeneratorGroup."""

import numpy as np

from meanfield_brian2 import bundle
from meanfield_brian2.reading.connections import Piece
from meanfield_brian2.reading.drafts import Notes
from meanfield_brian2.reading.expressions import Unreadable
from meanfield_brian2.reading.schedules import Course, Schedule
from meanfield_brian2.reading.scope import Captured, Scope
from meanfield_brian2.reading.writers import written_by_events
from meanfield_bridge.model import TimeCourse


def poisson_rates(captured: Captured, spec: bundle.PoissonSource, notes: Notes) -> Course:
    scope = Scope(captured, spec.name)
    schedule = Schedule(scope, written_by_events(captured), notes)
    operations = captured.network.operations.values()
    codes = [each.code for each in operations if getattr(each.owner, "group", None) == spec.name]
    text = spec.expression or "; ".join(codes) or "rates"
    try:
        return Course(scope, scope.parse("rates").xreplace(schedule.values), " ".join(text.split()))
    except Unreadable as reason:
        notes.leave(spec.name, text, reason)
        raise


def arrivals(rates: Course, neurons: np.ndarray, piece: Piece, size: int) -> np.ndarray | None:
    """Of each target, relative to the mean. None if all are alike, or differ in their course."""
    own = rates.of(neurons).values(np.zeros(1))[0]
    if own.size == 1 and not piece.fields["in_degree"].varies:
        return None
    if own.size > 1 and (rates.changes or rates.redrawn_every):
        return None
    edges = piece.edges()
    sums = np.bincount(edges.targets, own[edges.sources] if own.size > 1 else None, size)
    return sums / sums.mean() if sums.any() else None


def given_rate(captured: Captured, spec: bundle.SpikeSource, neurons: np.ndarray) -> TimeCourse:
    """The mean rate from the first spike to the last, and 0 outside.

    A gap at either end that is no longer than a few intervals is not a change of the input.
    """
    times = spec.times.load(captured.directory)[
        np.isin(spec.neurons.load(captured.directory), neurons)
    ]
    step = captured.network.time_step(spec.name)
    if not times.size:
        first, last, rate = 0.0, 0.0, 0.0
    elif 0 < spec.period < np.inf:
        first, last, rate = 0.0, np.inf, times.size / neurons.size / spec.period
    else:
        first, last = float(times.min()), float(times.max()) + step
        gap = 8 * float(np.diff(np.unique(times)).mean()) if last - first > 1.5 * step else 0.0
        end = captured.run.start + captured.run.duration
        first = 0.0 if first < gap else first
        last = end if last < end < last + gap else last
        rate = times.size / neurons.size / (last - first)

    def values(at: np.ndarray) -> np.ndarray:
        return np.where((first - step / 2 <= at) & (at < last - step / 2), rate, 0.0)[:, None]

    return TimeCourse(text=f"{times.size} given spikes", values=values)
