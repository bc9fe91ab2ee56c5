"""Cuts each population into patches whose neurons have nearly the same input."""

from dataclasses import dataclass

import numpy as np

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.extension import Decline
from meanfield_bridge.model import (
    Feature,
    NetworkModel,
    PoissonDrive,
    cut_along,
    structure_axes,
    structured,
)
from meanfield_bridge.predictors.kinetic.cells import Cells

IN_SPACE, BY_INPUT = 24, 7
_ON_A_PLANE = 6
_USUAL_RATE = 20.0  # Hz
_SLIGHT = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Patches:
    """The patch of each neuron, by population. They lie along the `axes`, if there are any."""

    kinds: list[Integers]
    axes: list[str | None]

    @property
    def counts(self) -> list[int]:
        return [int(each.max()) + 1 for each in self.kinds]

    def part(self, population: int) -> slice:
        """Its patches, among those of all populations."""
        first = sum(self.counts[:population])
        return slice(first, first + self.counts[population])

    def means(self, population: int, values: Floats) -> Floats:
        """Of a number of each neuron, in each patch."""
        kinds = self.kinds[population]
        return np.asarray(np.bincount(kinds, values) / np.bincount(kinds))

    def shares(self, population: int) -> Floats:
        return np.bincount(self.kinds[population]) / self.kinds[population].size


def planned_count(model: NetworkModel, *, textbook: bool) -> int:
    """Of each population, known without the graph."""
    return IN_SPACE if structured(model) else BY_INPUT if _are_unlike(model, textbook) else 1


def _are_unlike(model: NetworkModel, textbook: bool) -> bool:
    by_design = {Feature.HETEROGENEOUS_NEURONS, Feature.HETEROGENEOUS_DRIVE}
    by_chance = set() if textbook else {Feature.SPREAD_IN_DEGREE, Feature.SPREAD_WEIGHTS}
    return bool(model.features.keys() & (by_design | by_chance))


def cut(
    model: NetworkModel, cells: list[Cells], *, textbook: bool, coarse: bool = False
) -> Patches:
    """In space if connections have a structure there, and otherwise by the neurons' mean input."""
    try:
        axes = structure_axes(model)
    except ValueError as reason:
        raise Decline(str(reason)) from None
    if axes:
        most = (_ON_A_PLANE if len(axes) > 1 else IN_SPACE) * (2 if coarse else 3) // 3
        return Patches(kinds=[cut_along(each, axes, most) for each in model.populations], axes=axes)
    if not _are_unlike(model, textbook):
        return Patches(kinds=[np.zeros(each.size, np.intp) for each in model.populations], axes=[])
    rates = [np.full(each.size, _USUAL_RATE) for each in model.populations]
    kinds = []
    for each in cells:
        neuron, levels = each.neuron(len(each.conductances) or 1), goals(model, each, rates)
        unlike = levels.std() > _SLIGHT * (neuron.threshold - neuron.reset)
        kinds.append(_clusters(levels, (BY_INPUT - 3 * coarse) if unlike else 1))
    return Patches(kinds=kinds, axes=[])


def conductances(model: NetworkModel, cells: Cells, rates: list[Floats]) -> Floats:
    """The mean ones of each neuron, from the rate of each of its real sources."""
    size, names = cells.population.size, [each.name for each in model.populations]
    found = np.zeros((size, max(len(cells.conductances), 1)))
    for each in cells.projections:
        edges, factor = each.edges(), each.release_probability.mean
        charges = edges.weights * rates[names.index(each.source)][edges.sources]
        found[:, cells.channel(each.receptor)] += factor * np.bincount(edges.targets, charges, size)
    for drive in cells.drives:
        if (channel := cells.channel(drive.receptor)) is not None:
            mean = cells.cumulants(drive, np.array([model.start + model.time_step / 2]))[0, 0]
            arrivals = drive.arrivals if isinstance(drive, PoissonDrive) else None
            found[:, channel] += mean * (1.0 if arrivals is None else arrivals)
    return found


def goals(model: NetworkModel, cells: Cells, rates: list[Floats]) -> Floats:
    """Where each neuron's mean input takes its potential."""
    own = conductances(model, cells, rates)
    neuron, rests = cells.neuron(own.shape[1]), cells.population.rests
    leak = 1 / neuron.time_constant
    pull = leak * (neuron.rest if rests is None else rests) + own @ neuron.reversals
    return np.asarray(pull / (leak + own.sum(axis=1)))


def _clusters(values: Floats, count: int) -> Integers:
    """By Lloyd's iteration, which gives the tails their own."""
    centres = np.quantile(values, (np.arange(count) + 0.5) / count)
    for _ in range(20):
        places = np.searchsorted((centres[1:] + centres[:-1]) / 2, values)
        kinds = np.unique(places, return_inverse=True)[1]
        centres = np.bincount(kinds, values) / np.bincount(kinds)
    return np.asarray(kinds)
