"""Whether it matters which neuron of a kind is the source of which synapse."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.model import NetworkModel
from meanfield_bridge.observables import RATE
from meanfield_bridge.predictors.self_consistent.wiring import Wiring

_SHUFFLES, _BEYOND_CHANCE = 16, 4.0
_GENERATIONS = 2
_MOST_SYNAPSES = 2_000_000  # Of one projection. More are thinned, which only widens chance.


def dealing_errors(
    model: NetworkModel, wiring: Wiring, rates: Sequence[Floats], gains: Floats
) -> dict[str, float]:
    """For each source population, the relative error of the input that it gives, beyond chance.

    Copies get the trains of their sources' kinds at random. That is right unless synapses favour
    the fast or the slow neurons of a kind. The input from each neuron's real sources is therefore
    held against that from shuffled ones: in its mean, in its spread among the targets, and in how
    it goes with the targets' own rates. The largest gap counts.

    Args:
        rates: In Hz, of each neuron of each population under such dealing.
        gains: The change of each kind's output rate with each kind's input rate.
    """
    couplings, random = _couplings(model), np.random.default_rng(0)
    own = [_within_kinds(*pair) for pair in zip(rates, wiring.kinds, strict=True)]
    departures = own
    for _ in range(_GENERATIONS):
        # Neurons also differ by what they inherit from their sources, which dealing hides.
        summed = [values.copy() for values in own]
        for (target, source), coupling in couplings.items():
            gain = gains[wiring.part(target), wiring.part(source)].sum(axis=1)
            summed[target] += gain[wiring.kinds[target]] * (coupling @ departures[source])
        departures = [
            _within_kinds(np.maximum(values - direct + rate, 0), kinds)
            for values, direct, rate, kinds in zip(summed, own, rates, wiring.kinds, strict=True)
        ]
    errors: dict[str, float] = {}
    for (target, source), coupling in couplings.items():
        shuffles = [_shuffled(wiring.kinds[source], random) for _ in range(_SHUFFLES)]
        inputs = coupling @ np.column_stack([departures[source], departures[source][shuffles].T])
        scores = own[target] / (own[target].std() or 1.0)
        moments = np.array([inputs.mean(axis=0), inputs.std(axis=0), scores @ inputs / scores.size])
        real, shuffled = moments[:, 0], moments[:, 1:]
        gaps = np.abs(real - shuffled.mean(axis=1)) - _BEYOND_CHANCE * shuffled.std(axis=1, ddof=1)
        name, scale = model.populations[source].name, max(rates[source].mean(), RATE.floor)
        errors[name] = max(errors.get(name, 0.0), float(gaps.max() / scale))
    return errors


def _couplings(model: NetworkModel) -> dict[tuple[int, int], sparse.csr_array]:
    """The weights by target and source population, scaled so that a mean neuron's sum to 1."""
    numbers = {population.name: n for n, population in enumerate(model.populations)}
    found: dict[tuple[int, int], sparse.csr_array] = {}
    for projection in model.projections:
        pair, edges = (numbers[projection.target], numbers[projection.source]), projection.edges()
        kept: slice | Integers = slice(None)
        if edges.sources.size > _MOST_SYNAPSES:
            kept = np.random.default_rng(0).integers(edges.sources.size, size=_MOST_SYNAPSES)
        factor = np.copysign(max(edges.sources.size / _MOST_SYNAPSES, 1), projection.weight.mean)
        matrix = sparse.csr_array(
            (factor * edges.weights[kept], (edges.targets[kept], edges.sources[kept])),
            shape=tuple(model.populations[number].size for number in pair),
        )
        found[pair] = found[pair] + matrix if pair in found else matrix
    return {
        pair: matrix * (matrix.shape[0] / total)
        for pair, matrix in found.items()
        if (total := np.abs(matrix.data).sum())
    }


def _within_kinds(values: Floats, kinds: Integers) -> Floats:
    return np.asarray(values - (np.bincount(kinds, values) / np.bincount(kinds))[kinds])


def _shuffled(kinds: Integers, random: np.random.Generator) -> Integers:
    """For each neuron another of its kind, each once."""
    others = np.empty(kinds.size, np.intp)
    others[np.argsort(kinds, kind="stable")] = np.lexsort((random.random(kinds.size), kinds))
    return others
