"""The exact mean field of quadratic neurons; Montbrió, Pazó and Roxin (2015)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.mean_field.circuit import Wiring, columns


@dataclass(frozen=True, kw_only=True)
class QuadraticCells:
    """dV/dt = curvature (V - vertex)² + offset + input, from minus to plus infinity.

    The offsets have a Lorentzian distribution with this `centre` and `half_width`.
    """

    curvature: float
    vertex: float
    centre: float
    half_width: float


@dataclass(frozen=True, kw_only=True)
class Lorentzian:
    """The potentials stay Lorentzian. A state has their centre and half-width as a complex z.

    The rate is curvature Im z / pi. Under constant input z obeys a Riccati equation, which each
    step solves exactly.
    """

    cells: tuple[QuadraticCells, ...]

    @property
    def size(self) -> int:
        return len(self.cells)

    @cached_property
    def _of(self) -> Any:
        return columns(self.cells)

    def resting(self, wiring: Wiring, x: Floats) -> tuple[Any, Any]:
        """The z at which constant input leaves it, and its complex rate of approach."""
        of, (current, conductance) = self._of, wiring.means(x)
        slide = conductance / (2 * of.curvature)
        lowest = of.centre + current - conductance * (of.vertex + slide / 2)
        relative = 1j * np.sqrt((lowest + 1j * of.half_width) / of.curvature)
        return of.vertex + slide + relative, 2 * of.curvature * relative

    def steady(self, wiring: Wiring, x: Floats, rates: Floats) -> Floats:
        return np.asarray(self.resting(wiring, x)[1].imag / (2 * np.pi))

    def start(self, wiring: Wiring, x: Floats, rates: Floats) -> Floats:
        return np.asarray(self.resting(wiring, x)[0].view(float))

    def advance(
        self, wiring: Wiring, x: Floats, state: Floats, step: float
    ) -> tuple[Floats, Floats]:
        goal, pace = self.resting(wiring, x)
        gap, grown = state.view(complex) - goal, np.expm1(pace * step)
        divisor = 1 - self._of.curvature * gap * grown / pace
        rates = (pace.imag / 2 - np.angle(divisor) / step) / np.pi
        return (goal + gap * (grown + 1) / divisor).view(float), rates
