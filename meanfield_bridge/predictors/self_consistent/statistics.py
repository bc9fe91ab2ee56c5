"""The observables of a steady state, from its solves."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Value
from meanfield_bridge.model import Kernel, NetworkModel
from meanfield_bridge.observables import (
    AUTOCORRELATION,
    CV,
    FANO,
    FANO_PROFILE,
    ISI_DENSITY,
    NEURON_SPECTRUM,
    NOISE_PROFILE,
    RATE,
    RATE_PROFILE,
    RATE_SD,
    V_DENSITY,
    V_MEAN,
    V_SD,
    Observable,
)
from meanfield_bridge.predictors.self_consistent.copies import Batch
from meanfield_bridge.predictors.self_consistent.solving import Solve, Solver
from meanfield_bridge.theory.self_consistent import Iteration

NUMBERS = (RATE, RATE_SD, CV, FANO, V_MEAN, V_SD)
_OF_A_NEURON = (
    RATE,
    CV,
    FANO,
    NEURON_SPECTRUM,
    ISI_DENSITY,
    AUTOCORRELATION,
    V_MEAN,
    V_SD,
    V_DENSITY,
)
OBSERVABLES = (*_OF_A_NEURON, RATE_SD, RATE_PROFILE, FANO_PROFILE, NOISE_PROFILE)

_MEMORY = 1.5  # Successive runs share their pools, so their scatter understates the error.
_POINTS = 24


def values(solver: Solver, solves: Sequence[Solve], wanted: Collection[Observable]) -> list[Value]:
    model, axis = solver.model, solver.wiring.axis
    placed = [each for each in model.populations if axis in each.properties]
    positions = [
        {p.name: p.properties[str(axis)][each.batch.originals[p.name]] for p in placed}
        for each in solves
    ]
    rates = list(_rates(solver, solves))
    shares = {e.population: e.graph_sd / max(float(np.asarray(e.value)), 1e-9) for e in rates}
    measured = solver.context.measure(
        [each.batch.recording for each in solves],
        [each for each in wanted if each not in (RATE, NOISE_PROFILE)],
        axis=axis,
        positions=positions,
    )
    found = [
        replace(each, graph_sd=shares[each.population] * each.value)
        if each.observable == RATE_SD and isinstance(each.value, float)
        else each
        for each in measured
    ]
    noisy = (p.name for p in placed if NOISE_PROFILE in wanted and _has_currents(model, p.name))
    return [*rates, *found, *(_noise_profile(solver, solves, name) for name in noisy)]


def of_average_neuron(solver: Solver, start: Iteration, solves: Sequence[Solve]) -> Sequence[Value]:
    """Nothing where connections have a structure, since no neuron is then the average."""
    if max(solver.wiring.counts) > 1:
        return ()
    recordings = [each.recording for each in solver.average_neuron(start, solves)]
    numbers = solver.context.measure(recordings, [e for e in _OF_A_NEURON if not e.is_curve])
    curves = solver.context.measure(recordings[:1], [e for e in _OF_A_NEURON if e.is_curve])
    return [replace(each, graph_sd=0.0) for each in (*numbers, *curves)]


def _rates(solver: Solver, solves: Sequence[Solve]) -> Iterator[Value]:
    wiring, numbers = solver.wiring, range(len(solver.model.populations))
    lasting = np.zeros(sum(wiring.counts))
    for number in numbers:
        variance = np.mean([_unexplained(solver, each.batch, number) for each in solves], axis=0)
        lasting[wiring.part(number)] = np.maximum(variance, 0) / np.bincount(wiring.kinds[number])
    for number, population in enumerate(solver.model.populations):
        shares = np.zeros_like(lasting)
        shares[wiring.part(number)] = np.bincount(wiring.kinds[number]) / population.size
        runs = [each.solution.estimates @ shares for each in solves]
        means = [each.mean() for each in runs]
        within = np.mean([_MEMORY**2 * each.var(ddof=1) / each.size for each in runs])
        between = np.var(means, ddof=1) if len(runs) > 1 else 0.0
        graphs = [(shares @ each.solution.susceptibility) ** 2 @ lasting for each in solves]
        yield Value(
            population=population.name,
            observable=RATE,
            value=max(float(np.mean(means)), 0.0),
            stderr=math.sqrt(max(within, between) / len(runs)),
            graph_sd=math.sqrt(np.median(graphs)),
        )


def _unexplained(solver: Solver, batch: Batch, number: int) -> Floats:
    """In each kind, the variance of rate that comes from which sources a neuron happens to have.

    The halves of a run share it, but not their counting noise.
    """
    copies, half = batch.recording.populations[number], batch.recording.duration / 2
    originals = batch.originals[copies.name]
    cells = copies.neurons * 2 + (copies.times >= half)
    rates = np.bincount(cells, minlength=2 * copies.size).reshape(-1, 2) / half
    traits, kinds = solver.wiring.traits[number][originals], solver.wiring.kinds[number][originals]
    products = np.prod(rates - traits @ np.linalg.lstsq(traits, rates)[0], axis=1)
    has_sources = solver.wiring.couplings[solver.wiring.part(number)].any()
    return np.asarray(np.bincount(kinds, products) / np.bincount(kinds) * has_sources)


def _has_currents(model: NetworkModel, name: str) -> bool:
    population = model.population(name)
    own = [population.receptor(e.receptor) for e in model.projections if e.target == name]
    return bool(own) and not any(e.reversal_potential or e.kernel is Kernel.GENERAL for e in own)


def _noise_profile(solver: Solver, solves: Sequence[Solve], name: str) -> Value:
    axis, runs = solver.wiring.axis, np.concatenate([each.solution.estimates for each in solves])
    rates = np.maximum(runs.mean(axis=0), 0)
    power = solver.wiring.input_noise(name, rates)
    positions = solver.model.population(name).properties[str(axis)]
    distinct, ranks = np.unique(positions, return_inverse=True)
    points = ranks * min(_POINTS, distinct.size) // distinct.size
    totals = runs.sum(axis=1)
    error = _MEMORY * totals.std(ddof=1) / math.sqrt(totals.size) / max(totals.mean(), 1e-9)
    return Value(
        population=name,
        observable=NOISE_PROFILE,
        x=np.bincount(points, positions) / np.bincount(points),
        value=np.bincount(points, power) / np.bincount(points),
        stderr=float(error * power.mean()),
        axis=axis,
    )
