"""The theory's conditions, evaluated. docs/theories/self-consistent.md has the reasons."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from meanfield_bridge.extension import Assumption, probe_drift
from meanfield_bridge.model import NetworkModel, PoissonDrive
from meanfield_bridge.observables import RATE
from meanfield_bridge.predictors.self_consistent.copies import Batch
from meanfield_bridge.predictors.self_consistent.solving import Solver


def of_steady_state(solver: Solver, batch: Batch) -> Iterator[Assumption]:
    duration = batch.recording.duration
    rates = {e.name: e.times.size / (e.size * duration) for e in batch.recording.populations}
    yield from shared_input(solver.model, rates)
    for number, copies in enumerate(batch.recording.populations):
        assumption = partial(Assumption, population=copies.name)
        yield assumption(
            name="settled probes",
            quantity="relative change of their rate within a run, beyond chance",
            value=probe_drift(copies, duration),
            limit=0.05,
        )
        if (targets := solver.wiring.out_degrees[number]).any():
            kinds, own = solver.wiring.kinds[number], solver.neurons.expected_rates(batch, number)
            own -= (np.bincount(kinds, own) / np.bincount(kinds))[kinds]
            yield assumption(
                name="typical sources",
                quantity="relative change of the rate if neurons count by their targets",
                value=abs(float(targets @ own))
                / targets.sum()
                / max(rates[copies.name], RATE.floor),
                limit=0.05,
            )


def shared_input(model: NetworkModel, rates: Mapping[str, float]) -> Iterator[Assumption]:
    for name in rates:
        parts = [
            (e.in_degree.mean * rates[e.source], e.in_degree.mean / model.population(e.source).size)
            for e in model.projections
            if e.target == name
        ]
        parts += [
            (each.in_degree.mean * each.rate.mean, each.overlap)
            for each in model.drives
            if isinstance(each, PoissonDrive) and each.target == name
        ]
        if total := sum(spikes for spikes, _ in parts):
            yield Assumption(
                name="little shared input",
                quantity="share of input spikes that two neurons have in common",
                value=sum(spikes * min(overlap, 1) for spikes, overlap in parts) / total,
                limit=0.2,
                population=name,
            )
