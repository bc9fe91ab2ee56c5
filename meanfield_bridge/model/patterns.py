"""Finds assemblies in a graph, whatever the order of its neurons."""

import numpy as np

from meanfield_bridge.arrays import Floats, Integers

_FEWEST_EDGES, _MOST_EDGES = 1000, 400_000
_ITERATIONS = 6
_NOTICEABLE = 0.2  # Of the uniform coupling.
_BEYOND_CHANCE = 1.4


def has_pattern(sources: Integers, targets: Integers, weights: Floats) -> bool:
    """The leading singular value of the centred matrix is held against that of a shuffled one."""
    random, share = np.random.default_rng(0), _MOST_EDGES / max(targets.size, 1)
    kept = (random.random(int(targets.max(initial=0)) + 1) < share)[targets]
    if kept.sum() < _FEWEST_EDGES:
        return False
    sources, weights = sources[kept].astype(np.intp), np.asarray(weights[kept], dtype=np.float64)
    targets = np.unique(targets[kept], return_inverse=True)[1]
    pairs = (targets.max() + 1.0) * (sources.max() + 1.0)
    found = _leading(sources, targets, weights, random)
    if found < _NOTICEABLE * abs(weights.sum()) / np.sqrt(pairs):
        return False
    # Shuffled pairs can coincide, which a dense graph's cannot.
    shuffled = sources if sources.size > 0.9 * pairs else random.permutation(sources)
    chance = _leading(shuffled, targets, random.permutation(weights), random)
    # A few very large weights set both values, and differently in each shuffle.
    return found > _BEYOND_CHANCE * max(chance, float(np.abs(weights).max()))


def _leading(
    sources: Integers, targets: Integers, weights: Floats, random: np.random.Generator
) -> float:
    """By power iteration, on vectors that sum to zero."""
    vector = random.normal(size=sources.max() + 1)
    for start, end in ((sources, targets), (targets, sources)) * _ITERATIONS:
        vector -= vector.mean()
        vector = np.bincount(end, weights * vector[start]) / (np.linalg.norm(vector) or 1.0)
    return float(np.linalg.norm(vector - vector.mean()))
