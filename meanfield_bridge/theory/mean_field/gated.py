"""Leaky neurons with AMPA, NMDA and GABA conductances; Brunel and Wang (2001)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import erfcx

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.mean_field.circuit import Wiring, columns

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_ROUNDS = 12


@dataclass(frozen=True, kw_only=True)
class LeakyCells:
    time_constant: float
    rest: float
    threshold: float
    reset: float
    refractory_period: float


@dataclass(frozen=True, kw_only=True)
class Gated:
    """A state has the rates, which relax in the effective time constant, and mean potentials."""

    cells: tuple[LeakyCells, ...]

    @property
    def size(self) -> int:
        return len(self.cells)

    @cached_property
    def _of(self) -> Any:
        return columns(self.cells)

    def _membrane(self, wiring: Wiring, x: Floats, potentials: Floats) -> tuple[Floats, Floats]:
        """The effective time constant and mean, with NMDA's current linear about `potentials`."""
        of, there = self._of, potentials[..., wiring.targets]
        blocked = wiring.of.block * np.exp(np.minimum(-wiring.of.block_slope * there, 50))
        current, conductance = wiring.means(passed := x / (1 + blocked))
        unblocking = (there - wiring.reversals) * blocked / (1 + blocked)
        slope = (passed * unblocking) @ (
            (wiring.of.weight * wiring.of.block_slope)[:, None] * wiring.onto
        )
        leak = np.maximum(1 / of.time_constant + conductance + slope, 0.1 / of.time_constant)
        change = (of.rest - potentials) / of.time_constant + current - conductance * potentials
        return 1 / leak, potentials + change / leak

    def _potentials(self, time: Floats, mean: Floats, rates: Floats) -> Floats:
        of = self._of
        gap = of.threshold - of.reset
        return np.asarray(
            np.clip(mean - gap * rates * time, of.reset - 50 * gap, of.threshold + gap)
        )

    def settled(self, wiring: Wiring, x: Floats, rates: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean potentials at these rates, with the effective time constants and means."""
        potentials = self._of.reset + 0 * rates
        for _ in range(_ROUNDS):
            time, mean = self._membrane(wiring, x, potentials)
            before, potentials = potentials, self._potentials(time, mean, rates)
            if np.abs(potentials - before).max() < 1e-13:
                break
        return potentials, time, mean

    def _output(
        self, wiring: Wiring, x: Floats, potentials: Floats, time: Floats, mean: Floats
    ) -> Floats:
        of, intensities = self._of, wiring.intensities(x, potentials)
        intensity = np.maximum(intensities @ wiring.onto, 1e-30)
        sigma = np.sqrt(intensity * time)
        k = (intensities * wiring.of.noise_time) @ wiring.onto / intensity / time
        upper = (of.threshold - mean) / sigma * (1 + k / 2) + 1.03 * np.sqrt(k) - k / 2
        # In asinh of the limits, the integrand is smooth however far below zero they reach.
        high, low = np.arcsinh(np.minimum([upper, (of.reset - mean) / sigma], 25))
        low = np.minimum(low, high - 1e-9)
        points = (high + low)[..., None] / 2 + (high - low)[..., None] / 2 * _NODES
        integral = (erfcx(-np.sinh(points)) * np.cosh(points)) @ _WEIGHTS * (high - low) / 2
        return np.asarray(1 / (of.refractory_period + time * np.sqrt(np.pi) * integral))

    def steady(self, wiring: Wiring, x: Floats, rates: Floats) -> Floats:
        return self._output(wiring, x, *self.settled(wiring, x, rates))

    def start(self, wiring: Wiring, x: Floats, rates: Floats) -> Floats:
        return np.concatenate([rates, self.settled(wiring, x, rates)[0]])

    def advance(
        self, wiring: Wiring, x: Floats, state: Floats, step: float
    ) -> tuple[Floats, Floats]:
        rates, potentials = state.reshape(2, -1)
        time, mean = self._membrane(wiring, x, potentials)
        potentials = self._potentials(time, mean, rates)
        goal, covered = self._output(wiring, x, potentials, time, mean), -np.expm1(-step / time)
        after = np.concatenate([rates + (goal - rates) * covered, potentials])
        return after, goal + (rates - goal) * covered * time / step
