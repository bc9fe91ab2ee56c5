"""What the theory takes from the graph: how much input each neuron has, and from which kind."""

from functools import cached_property

import numpy as np

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.extension import Decline
from meanfield_bridge.model import NetworkModel, Projection, cut_along, structure_axes, structured
from meanfield_bridge.theory.self_consistent.circuit import cancelled_share

_KINDS = 12
_SLIGHT = 0.03


class Wiring:
    """If connections have a structure, each population is cut into kinds along one `axis`.

    That is the property, or else the index, along which the structure shows most. Raises Decline
    if there are assemblies that show along none.
    """

    def __init__(self, model: NetworkModel) -> None:
        try:
            axes = structure_axes(model)[:1] or [None]
        except ValueError as reason:
            raise Decline(str(reason)) from None
        self._model, self.axis, most = model, axes[0], _KINDS if structured(model) else 1
        self.kinds = [cut_along(each, axes, most) for each in model.populations]
        self.counts = [int(each.max()) + 1 for each in self.kinds]
        self._numbers = {each.name: n for n, each in enumerate(model.populations)}
        self._firsts = np.cumsum([0, *self.counts])
        self.couplings = np.zeros((self._firsts[-1],) * 2)
        self._sums: list[list[Floats]] = [[] for _ in model.populations]
        self.out_degrees = [np.zeros(each.size) for each in model.populations]
        for each in model.projections:
            self._add(each)

    def part(self, population: int) -> slice:
        """Its kinds, among those of all populations."""
        return slice(self._firsts[population], self._firsts[population + 1])

    def _add(self, projection: Projection) -> None:
        source, target = self._numbers[projection.source], self._numbers[projection.target]
        edges, kinds = projection.edges(), self.kinds[target]
        sums = self._by_kind(projection, edges.sources, edges.targets, np.abs(edges.weights))
        means = [np.bincount(kinds, column) / np.bincount(kinds) for column in sums.T]
        self.couplings[self.part(target), self.part(source)] += np.column_stack(means)
        self._sums[target].append(
            np.bincount(edges.targets, edges.weights, kinds.size).astype(float)
        )
        self.out_degrees[source] += np.bincount(edges.sources, minlength=self.kinds[source].size)

    def _by_kind(
        self, projection: Projection, sources: Integers, targets: Integers, values: Floats
    ) -> Floats:
        """Sums by target and kind of source."""
        source, size = (
            self._numbers[projection.source],
            self._model.population(projection.target).size,
        )
        count = self.counts[source]
        cells = targets if count == 1 else targets * count + self.kinds[source][sources]
        return np.asarray(np.bincount(cells, values, size * count).reshape(size, count), float)

    @cached_property
    def traits(self) -> list[Floats]:
        """For each population, a row for each neuron: its kind, summed weights and properties."""
        found = []
        for number, population in enumerate(self._model.populations):
            columns = [*self._sums[number], *population.properties.values()]
            varied = (each for each in columns if np.isfinite(each).all() and np.ptp(each) > 0)
            scores = [(each - each.mean()) / each.std() for each in varied]
            found.append(
                np.column_stack([np.eye(self.counts[number])[self.kinds[number]], *scores])
            )
        return found

    def cancelled(self, gains: Floats | None, rates: Floats) -> dict[tuple[str, str], float]:
        """By target and source, the share of the noise that neurons share and feedback removes.

        Without `gains` it removes all, as in the thesis. Otherwise a slight share counts as none.
        """
        sizes = np.concatenate([np.bincount(each) for each in self.kinds])
        removed = np.ones(sizes.size) if gains is None else cancelled_share(gains, rates / sizes)
        found: dict[tuple[str, str], float] = {}
        for each in self._model.projections:
            share = min(each.in_degree.mean / self._model.population(each.source).size, 1.0)
            share *= each.weight.mean**2 / (each.weight.mean_square or 1.0)
            share *= float(removed[self.part(self._numbers[each.target])].mean())
            found[each.target, each.source] = min(share, found.get((each.target, each.source), 1))
        return found if gains is None or max(found.values(), default=0) > _SLIGHT else {}

    def input_noise(self, target: str, rates: Floats) -> Floats:
        """Of each neuron: its recurrent synapses' squared weights times their kinds' `rates`."""
        power = np.zeros(self._model.population(target).size)
        for each in (each for each in self._model.projections if each.target == target):
            edges = each.edges()
            sums = self._by_kind(each, edges.sources, edges.targets, edges.weights**2)
            power += sums @ rates[self.part(self._numbers[each.source])]
        return power
