"""Finds the axes along which structured connections vary, and cuts populations along them."""

from collections.abc import Mapping, Sequence

import numpy as np

from meanfield_bridge.arrays import Integers
from meanfield_bridge.model.network import NetworkModel
from meanfield_bridge.model.populations import Population
from meanfield_bridge.model.projections import Edges, Projection, RuleKind

_KINDS, _FEWEST_OF_A_KIND = 12, 20
_MOST_PROPERTIES, _MOST_SYNAPSES = 6, 1_000_000
_BEYOND_CHANCE, _SLIGHT = 6.0, 0.05

Axis = str | None
"""One of the neurons' `properties`, or None for their index."""


def structured(model: NetworkModel) -> list[Projection]:
    return [each for each in model.projections if each.rule.kind is RuleKind.STRUCTURED]


def cut_along(population: Population, axes: Sequence[Axis], most: int) -> Integers:
    """The part of each neuron, among at most so many along each axis, of about equal size."""
    count = max(min(most, int((population.size / _FEWEST_OF_A_KIND) ** (1 / len(axes)))), 1)
    parts = np.zeros(population.size, np.intp)
    for axis in axes:
        positions = population.properties.get(axis or "", np.arange(population.size))
        # Neurons at one position stay together.
        parts = parts * count + np.searchsorted(np.sort(positions), positions) * count // parts.size
    return np.asarray(np.unique(parts, return_inverse=True)[1])


def structure_axes(model: NetworkModel) -> list[Axis]:
    """None, one or two, along which the weights differ beyond chance; the clearest first.

    Raises ValueError if connections have assemblies that show along no axis.
    """
    names = list(dict.fromkeys(name for each in model.populations for name in each.properties))
    axes: list[Axis] = [*names[:_MOST_PROPERTIES], None]
    cuts = [
        {each.name: cut_along(each, [axis], _KINDS) for each in model.populations} for axis in axes
    ]
    scores = np.zeros(len(axes))
    for projection in structured(model):
        edges = projection.edges()
        own = [_contrast(edges, each[projection.source], each[projection.target]) for each in cuts]
        if not any(own) and edges.has_pattern():
            raise ValueError(
                f"{projection.name} has assemblies that follow neither the neurons' indices nor "
                "one of their properties"
            )
        scores += own
    if not scores.any():
        return []
    best = int(np.argmax(scores >= 0.95 * scores.max()))
    others = [
        number
        for number in np.argsort(-scores, kind="stable")
        if scores[number] > _SLIGHT * scores[best] and _is_across(cuts[best], cuts[number])
    ]
    return [axes[each] for each in (best, *others[:1])]


def _is_across(one: Mapping[str, Integers], other: Mapping[str, Integers]) -> bool:
    """Whether two cuts are so unlike that most of their pairs of parts have neurons."""
    name = max(one, key=lambda each: one[each].size)
    pairs = np.unique(one[name] * _KINDS + other[name]).size
    return bool(other[name].any() and pairs > (one[name].max() + 1) * (other[name].max() + 1) / 2)


def _contrast(edges: Edges, sources: Integers, targets: Integers) -> float:
    """The relative variance of the weights between parts; 0 if chance explains it."""
    stride = max(1, edges.sources.size // _MOST_SYNAPSES)
    weights = np.asarray(edges.weights[::stride], np.float64)
    pairs = np.outer(np.bincount(targets), np.bincount(sources)).ravel()
    cells = (
        targets[edges.targets[::stride]] * (sources.max() + 1) + sources[edges.sources[::stride]]
    )
    shares = pairs / pairs.sum()
    excess = np.bincount(cells, weights, pairs.size) - shares * weights.sum()
    found = float(np.sum(excess**2 / shares))
    chance = (pairs.size + _BEYOND_CHANCE * np.sqrt(2 * pairs.size)) * (weights @ weights)
    return found / float(np.abs(weights).sum()) ** 2 if found > chance else 0.0
