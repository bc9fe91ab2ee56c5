"""The theory's conditions, evaluated. docs/theories/self-consistent.md has the reasons."""

from collections.abc import Iterator, Mapping

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Assumption, probe_drift
from meanfield_bridge.model import NetworkModel, PoissonDrive
from meanfield_bridge.predictors.self_consistent.copies import Batch
from meanfield_bridge.predictors.self_consistent.neuron_rates import neuron_rates
from meanfield_bridge.predictors.self_consistent.pairing import dealing_errors
from meanfield_bridge.predictors.self_consistent.solving import Solver
from meanfield_bridge.predictors.self_consistent.wiring import Wiring
from meanfield_bridge.theory.self_consistent import Iteration


def of_steady_state(solver: Solver, start: Iteration, batch: Batch) -> Iterator[Assumption]:
    duration = batch.recording.duration
    rates = {e.name: e.times.size / (e.size * duration) for e in batch.recording.populations}
    yield from shared_input(solver.model, rates)
    for copies in batch.recording.populations:
        yield Assumption(
            name="settled probes",
            quantity="relative change of their rate within a run, beyond chance",
            value=probe_drift(copies, duration),
            limit=0.05,
            population=copies.name,
        )
    yield from typical_sources(solver.model, solver.wiring, batch, start.rates, start.gains)


def typical_sources(
    model: NetworkModel, wiring: Wiring, batch: Batch, rates: Floats, gains: Floats
) -> Iterator[Assumption]:
    """For copies whose sources fired at these `rates` by kind, on which they have these `gains`."""
    errors = dealing_errors(model, wiring, neuron_rates(wiring, batch, rates), gains)
    for name, error in errors.items():
        yield Assumption(
            name="typical sources",
            quantity="relative change of the input if each synapse had its own source's rate",
            value=error,
            limit=0.03,
            population=name,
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
