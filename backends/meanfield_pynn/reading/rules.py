"""What a connector's rule comes to between two of the model's populations."""

import math

import numpy as np

from meanfield_bridge import InputError
from meanfield_bridge.arrays import Floats
from meanfield_bridge.model import ConnectionRule, Edges, RuleKind, Spread
from meanfield_pynn.description import Synapses
from meanfield_pynn.reading.partition import Part

_BINS = 12


def rule(
    synapses: Synapses,
    weights: Floats,
    edges: Edges,
    source: Part | None,
    target: Part,
    *,
    shared: bool,
) -> ConnectionRule:
    """`source` is None for spike sources, whose order means nothing unless they are `shared`."""
    given = synapses.rule
    kind, text = given.kind, given.text
    offered = (
        synapses.pre.size if source is None else int(np.isin(source.indices, synapses.pre).sum())
    )
    whole = np.isin(target.indices, synapses.post).all() and (
        source is None or offered == source.indices.size
    )
    degrees = np.bincount(edges.targets, minlength=target.indices.size)
    if kind is RuleKind.STRUCTURED or not whole:
        return ConnectionRule(kind=RuleKind.STRUCTURED, text=text)
    paired = (degrees == 1).all() and np.bincount(edges.sources).max() == 1
    if paired and kind in (RuleKind.ONE_TO_ONE, RuleKind.LISTED):
        return ConnectionRule(kind=RuleKind.ONE_TO_ONE, text=text, in_degree=1.0)
    drawn = given.share is not None and bool(weights.all())
    sources = source.indices.size if source else int(edges.sources.max()) + 1
    patterns = [] if drawn else [edges.weights]
    if Spread.of(edges.weights).varies:
        patterns.append(edges.weights - edges.weights.mean())
    if any(
        _has_structure(edges, each, sources, degrees.size, by_source=shared) for each in patterns
    ) or (patterns and shared and edges.has_pattern()):
        return ConnectionRule(kind=RuleKind.STRUCTURED, text=text)
    if not drawn or given.share is None:
        if np.ptp(degrees) == 0:
            return ConnectionRule(
                kind=RuleKind.FIXED_IN_DEGREE, text=text, in_degree=float(degrees[0])
            )
        return ConnectionRule(kind=RuleKind.LISTED, text=text)
    if kind is RuleKind.FIXED_IN_DEGREE and offered < given.candidates:
        kind = RuleKind.LISTED
    candidates = offered - (source is target and not given.autapses)
    return ConnectionRule(kind=kind, text=text, in_degree=round(given.share * candidates, 9))


def expected_in_degree(synapses: Synapses, nominal: ConnectionRule) -> Spread:
    """Of a graph that was not drawn."""
    mean = nominal.in_degree
    if mean is None:
        raise InputError(
            f"{synapses.place}: the rule of {synapses.name!r} gives no in-degree for each part of "
            "its populations. Leave out --textbook, so that its graph is drawn."
        )
    independent = nominal.text.startswith(("FixedProbability", "AllToAll"))
    variance = mean * (1 - independent * (synapses.rule.share or 0.0))
    sd = math.sqrt(max(variance, 0)) * (nominal.kind is not RuleKind.FIXED_IN_DEGREE)
    return Spread(mean=mean, sd=sd, minimum=max(mean - 4 * sd, 0), maximum=mean + 4 * sd)


def _has_structure(
    edges: Edges, weights: Floats, sources: int, targets: int, *, by_source: bool
) -> bool:
    """Whether weight lies on a coarse grid of the matrix more unevenly than chance would put it."""
    rows = np.arange(sources) * min(_BINS if by_source else 1, sources) // sources
    columns = np.arange(targets) * min(_BINS, targets) // targets
    areas = np.outer(np.bincount(rows), np.bincount(columns)) / (sources * targets)
    cells = rows[edges.sources] * areas.shape[1] + columns[edges.targets]
    surplus = np.bincount(cells, weights, areas.size) - areas.ravel() * weights.sum()
    power = float(np.sum(weights**2))
    if not power:
        return False
    chi_square = np.sum(surplus**2 / areas.ravel()) / power
    return bool(chi_square > areas.size + 10 * np.sqrt(2 * areas.size))
