"""The answer for a drive that changes: the rate in time, and the variability across trials."""

import math
from collections.abc import Iterator

import numpy as np

from meanfield_bridge.extension import (
    Assumption,
    Context,
    Prediction,
    ProbeDesign,
    State,
    Status,
    Value,
)
from meanfield_bridge.model import NetworkModel
from meanfield_bridge.observables import COUNT_BIN, COUNT_VARIANCE, FANO_TRIALS, RATE, RATE_TRACE
from meanfield_bridge.predictors.self_consistent.assumptions import shared_input, typical_sources
from meanfield_bridge.predictors.self_consistent.copies import TRIALS, Neurons
from meanfield_bridge.predictors.self_consistent.effort import Effort
from meanfield_bridge.predictors.self_consistent.wiring import Wiring
from meanfield_bridge.recording import PopulationRecording
from meanfield_bridge.theory.self_consistent import Tracking, Trajectory

OBSERVABLES = (RATE_TRACE, FANO_TRIALS, COUNT_VARIANCE)

_MOST_BINS = 2000
_FEW_SYNAPSES = 50
_PARTS = 5


def in_time(model: NetworkModel, context: Context) -> Prediction:
    effort, step = Effort(model, context.options), model.time_step
    wanted = min(COUNT_BIN * math.ceil(model.duration / COUNT_BIN / _MOST_BINS), model.duration / 2)
    width = step * max(round(wanted / step), 1)
    bins = max(int(model.duration / width + 1e-6), 2)
    design = ProbeDesign(copies=effort.copies, follows_time=True, planned_seconds=effort.seconds)
    wiring = Wiring(model)
    probe = context.probe(design)
    neurons = Neurons(model, wiring, probe, design, effort.meter(context.progress))
    names = [each.name for each in model.populations]
    dense = {each.source for each in model.projections if each.in_degree.mean > _FEW_SYNAPSES}
    random = np.random.default_rng(context.seed)
    start = Tracking(
        neurons.circuit(),
        bins=bins,
        width=width,
        seed=int(random.integers(2**32)),
        ignored=min(round((model.duration - context.analysed) / width), bins - 1),
        sparse=[n for n, name in enumerate(names) if name not in dense],
        trials=TRIALS,
    )
    found: list[Trajectory] = []
    recordings = []
    if start.approach():
        circuit = neurons.circuit(cancelled=wiring.cancelled(start.gains, start.rates.mean(axis=0)))
        # The trains are slow to forget the way here, so the solves share a first one.
        start = start.fork(int(random.integers(2**32)), circuit=circuit)
        if model.projections:
            start.solve(effort.runs(model.duration))
        for seed in random.integers(2**32, size=effort.solves):
            found.append(start.fork(int(seed)).solve(effort.runs(model.duration)))
            recordings.append(neurons.batch(found[-1].runs).recording)
    if not found or not all(each.converged for each in found):
        return _not_converged(names)
    runs = np.concatenate([each.estimates for each in found])
    rates = np.maximum(runs.mean(axis=0), 0)
    errors = np.sqrt(runs.var(axis=0, ddof=1).mean(axis=0) / len(runs))
    times = model.start + (np.arange(bins) + 0.5) * width
    # Each bin's rate holds throughout it.
    x = np.column_stack([times - 0.499 * width, times + 0.499 * width]).ravel()
    traces = [
        Value(population=name, observable=RATE_TRACE, x=x, value=np.repeat(own, 2), stderr=error)
        for name, own, error in zip(names, rates.T, errors.tolist(), strict=True)
    ]
    last = neurons.batch(found[-1].runs)
    fast = (recordings[0].populations[n] for n in start.warped)
    state = State(
        values=[*traces, *context.measure_trials(recordings, TRIALS)],
        assumptions=[
            *shared_input(model, dict(zip(names, rates.mean(axis=0), strict=True))),
            *typical_sources(model, wiring, last, rates.mean(axis=0), start.gains),
            *(each for copies in fast for each in _slow_changes(copies, width, bins, step)),
        ],
    )
    return Prediction(states=[state])


def _not_converged(names: list[str]) -> Prediction:
    note = "the rates in time did not converge"
    values = [
        Value(population=name, observable=each, value=None, status=Status.NOT_CONVERGED, note=note)
        for name in names
        for each in OBSERVABLES
    ]
    warning = "The rates in time did not converge. The network may burst or oscillate by itself."
    return Prediction(states=[State(values=values)], warnings=[warning])


def _slow_changes(
    copies: PopulationRecording, width: float, bins: int, step: float
) -> Iterator[Assumption]:
    """Input is constant within a bin, so output should be."""
    if round(width / step) % _PARTS or not copies.times.size:
        return
    parts = ((copies.times + step / 2) * _PARTS / width).astype(np.intp)
    counts = np.bincount(parts, minlength=bins * _PARTS)[: bins * _PARTS].reshape(bins, _PARTS)
    excess = max(float(counts.var(axis=1, ddof=1).mean() - counts.mean()), 0.0)
    floor = RATE.floor * copies.size * width / _PARTS
    yield Assumption(
        name="slow changes",
        quantity=f"RMS change of the rate within {width * 1e3:g} ms/RMS rate",
        value=math.sqrt(excess / (np.mean(counts**2.0) + floor**2)),
        limit=0.3,
        population=copies.name,
    )
