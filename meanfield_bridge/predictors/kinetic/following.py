"""A level's steady equations, for models that differ in a parameter."""

from collections.abc import Callable

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.model import NetworkModel
from meanfield_bridge.predictors.kinetic.tissue import Tissue
from meanfield_bridge.predictors.shared import is_resolved
from meanfield_bridge.theory.kinetic import Level, steady_states
from meanfield_bridge.theory.kinetic.equations import Equations, heights_of, rates_at


class Following:
    """The SteadyEquations of a level. All models have the patches of the first."""

    def __init__(
        self, tissue_of: Callable[[NetworkModel], Tissue], level: Level, first: NetworkModel
    ):
        self._level, self._resolution, self._first = level, level.finest - 2, tissue_of(first)
        self.difference = level.difference
        self._tissue_of = tissue_of
        self._recent: list[tuple[NetworkModel, bool, Equations]] = []

    def _equations(self, model: NetworkModel, coarser: bool = False) -> Equations:
        for known, kind, equations in self._recent:
            if known is model and kind == coarser:
                return equations
        found = Equations(self._tissue_of(model).network, self._level, self._resolution - coarser)
        self._recent = [(model, coarser, found), *self._recent[:4]]
        return found

    def states(self, model: NetworkModel) -> list[Floats]:
        search = steady_states(self._equations(model).network, self._level)
        found = (heights_of(state.rates) for state in search.states)
        return [unknowns for unknowns in found if self._is_resolved(model, unknowns)]

    def residual(self, model: NetworkModel, unknowns: Floats) -> Floats:
        if not self._is_resolved(model, unknowns):
            raise ArithmeticError("the neurons fire so fast that the time step sets their rate")
        return self._equations(model).residual(unknowns)

    def _is_resolved(self, model: NetworkModel, unknowns: Floats) -> bool:
        pairs = zip(model.populations, self.rates(unknowns).tolist(), strict=True)
        return all(is_resolved(model, population.name, rate) for population, rate in pairs)

    def jacobian(self, model: NetworkModel, unknowns: Floats) -> Floats:
        own, through, _ = self._equations(model).slopes(unknowns)
        return np.asarray(np.diag(own) + through)

    def error(self, model: NetworkModel, unknowns: Floats) -> Floats:
        return self._equations(model, True).residual(unknowns) - self.residual(model, unknowns)

    def rates(self, unknowns: Floats) -> Floats:
        return self._first.of_populations(rates_at(unknowns))
