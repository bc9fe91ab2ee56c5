"""Finds weights and degrees that are organised by source or by target beyond chance.

A theory that knows only their means and variances takes each synapse to be drawn by itself.
Learning undoes that: it gives a neuron weights that go with its rate.
"""

import math
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.extension import Assumption
from meanfield_bridge.model import (
    ExponentialNeuron,
    LeakyNeuron,
    NetworkModel,
    PoissonDrive,
    Projection,
    RuleKind,
)

_BEYOND_CHANCE = 5.0  # Standard errors.
_FEWEST_NEURONS = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class _Sums:
    """The summed weights of each neuron at one end of a projection, in units of the rms weight.

    `expected` is their variance if weights are drawn independently for the given degrees, and
    `excess` what they have beyond that, or 0 if chance explains it.
    """

    strengths: Floats
    degrees: Floats
    expected: float
    excess: float


_known: dict[int, tuple[_Sums, _Sums]] = {}


def _sums(model: NetworkModel, projection: Projection) -> tuple[_Sums, _Sums]:
    """By source and by target. Several theories ask, so they last as long as the graph does."""
    key = id(projection.edges)
    if key not in _known:
        edges = projection.edges()
        weights = np.broadcast_to(edges.weights, edges.sources.shape).astype(np.float64)
        weights /= math.sqrt(weights @ weights / max(weights.size, 1)) or 1.0
        _known[key] = (
            _summed(edges.sources, weights, model.population(projection.source).size),
            _summed(edges.targets, weights, model.population(projection.target).size),
        )
        weakref.finalize(projection.edges, _known.pop, key)
    return _known[key]


def _summed(neurons: Integers, weights: Floats, size: int) -> _Sums:
    degrees = np.bincount(neurons, minlength=size).astype(np.float64)
    strengths = np.bincount(neurons, weights, size).astype(np.float64)
    count, mean = max(weights.size, 1), float(weights.sum()) / max(weights.size, 1)
    squares = (weights - mean) ** 2
    variance, fourth = float(squares.sum()) / count, float(squares @ squares) / count
    of_weights, of_degrees = degrees.mean() * variance, mean**2 * degrees.var()
    excess = float(strengths.var() - of_weights - of_degrees)
    chance = (
        2 * variance**2 * (degrees @ degrees) / size
        + degrees.mean() * fourth
        + 4 * variance * mean**2 * np.mean(degrees * (degrees - degrees.mean()) ** 2)
    )
    significant = variance > 1e-12 and abs(excess) > _BEYOND_CHANCE * math.sqrt(chance / size)
    return _Sums(
        strengths=strengths,
        degrees=degrees,
        expected=float(of_weights + of_degrees),
        excess=excess if significant else 0.0,
    )


def evenness(model: NetworkModel, projection: Projection) -> float:
    """The sd of the summed weights among targets, over that for independent weights; at most 1.

    It is less for weights that are normalised, or that follow the distance on a ring.
    """
    if not projection.weight.varies:
        return 1.0
    sums = _sums(model, projection)[1]
    return math.sqrt(max(1 + sums.excess / sums.expected, 0)) if sums.excess < 0 else 1.0


def of_sources(model: NetworkModel, rates: Mapping[str, float]) -> Iterator[Assumption]:
    """Listed only for a population whose inputs are organised by source."""
    for population in model.populations:
        shift = sum(
            _effect(model, projection, rates) * _bias(model, projection)
            for projection in _not_drawn_alike(model, population.name)
        )
        if shift:
            yield Assumption(
                name="outputs unrelated to rates",
                quantity="shift of the mean input by weights or out-degrees that go with their "
                "source's input/(threshold - reset)",
                value=shift,
                limit=0.03,
                population=population.name,
            )


def of_targets(model: NetworkModel, rates: Mapping[str, float]) -> Iterator[Assumption]:
    """Listed only for a population whose inputs are organised by target."""
    for population in model.populations:
        variance = sum(
            _effect(model, projection, rates) ** 2 * max(_sums(model, projection)[1].excess, 0)
            for projection in _not_drawn_alike(model, population.name)
        )
        if variance:
            yield Assumption(
                name="weights unrelated to targets",
                quantity="sd of the mean input among neurons, beyond that of shuffled "
                "weights/(threshold - reset)",
                value=math.sqrt(variance),
                limit=0.1,
                population=population.name,
            )


def _not_drawn_alike(model: NetworkModel, target: str) -> Iterator[Projection]:
    """The projections onto a population whose rule and weights leave room for organisation."""
    for projection in model.projections:
        given = projection.rule.kind in (RuleKind.LISTED, RuleKind.STRUCTURED)
        if projection.target == target and (given or projection.weight.varies):
            yield projection


def _bias(model: NetworkModel, projection: Projection) -> float:
    """How far the weights that a target gets could be off in sum, if each counted with the rate of
    its source. The rates are taken to have an sd as large as their mean, and to follow the inputs.
    """
    sums = _sums(model, projection)[0]
    source, degrees = model.population(projection.source), sums.degrees
    broad = degrees.var() > degrees.mean() * (1 + _BEYOND_CHANCE * math.sqrt(2 / source.size))
    if source.size < _FEWEST_NEURONS or not (sums.excess > 0 or broad):
        return 0.0
    inputs = [
        source.rests,
        *(
            d.arrivals
            for d in model.drives
            if isinstance(d, PoissonDrive) and d.target == source.name
        ),
        *(_sums(model, p)[1].strengths for p in model.projections if p.target == source.name),
    ]
    scores = [(own - own.mean()) / own.std() for own in inputs if own is not None and _differs(own)]
    if not scores:
        return 0.0
    table, centred = np.column_stack(scores), sums.strengths - sums.strengths.mean()
    explained = float(np.var(table @ np.linalg.lstsq(table, centred, rcond=1e-6)[0]))
    by_chance = len(scores) + _BEYOND_CHANCE**2
    if explained * source.size <= by_chance * centred.var():
        return 0.0
    return math.sqrt(explained) * source.size / model.population(projection.target).size


def _differs(values: Floats) -> bool:
    return bool(values.std() > 1e-6 * np.abs(values).max())


def _effect(model: NetworkModel, projection: Projection, rates: Mapping[str, float]) -> float:
    """How far one synapse of the rms weight moves the mean potential, over threshold - reset.

    For neurons without these, or without rates, the projection's whole input counts as 1.
    """
    target = model.population(projection.target)
    neuron = target.neuron
    if not isinstance(neuron, LeakyNeuron | ExponentialNeuron) or projection.source not in rates:
        return 1 / max(projection.in_degree.mean, 1)
    threshold = (neuron.onset if isinstance(neuron, ExponentialNeuron) else neuron.threshold).mean
    leak = 1 / neuron.time_constant.mean
    for part in (*model.projections, *model.drives):
        if not isinstance(part, Projection | PoissonDrive) or part.target != target.name:
            continue
        if target.receptor(part.receptor).reversal_potential:
            rate = rates.get(part.source, 0.0) if isinstance(part, Projection) else part.rate.mean
            leak += rate * part.in_degree.mean * part.weight.mean * part.release_probability.mean
    reversal = target.receptor(projection.receptor).reversal_potential
    flow = rates[projection.source] * projection.release_probability.mean
    flow *= math.sqrt(projection.weight.mean_square) * (
        reversal.mean - threshold if reversal else 1
    )
    gap = abs(threshold - neuron.reset.mean) or neuron.threshold.mean - neuron.reset.mean
    return abs(flow / leak / gap) if gap else 0.0
