"""The density of potentials of noisy neurons with a mean adaptation; Augustin et al. (2017).

Finite volumes with the fluxes of Scharfetter and Gummel, stepped by an implicit method of second
order that damps stiff modes.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgttrf, dgttrs
from scipy.special import exprel, logsumexp

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.mean_field.circuit import Wiring, columns

_GAMMA = 1 - math.sqrt(0.5)
_UPSWING = 8.0  # Sharpnesses above the onset, from where a spike takes no time to speak of.
# The overshoots of filtered and of stepped noise: |zeta(1/2)| over sqrt(2), and over sqrt(2 pi).
# They are not imported from `diffusion`, since this file is exported to run by itself.
_OF_FILTER, _OF_STEP = 1.0326265761156086, 0.5825971579390107
_SECANTS = 5


@dataclass(frozen=True, kw_only=True)
class SlowVariable:
    """time_constant dw/dt = coupling (V - reference) - w, and each spike adds `jump`.

    It is subtracted from dV/dt; or with a `reversal_potential`, it is a conductance. If `clamped`,
    it stands still during the refractory period.
    """

    time_constant: float = 1.0
    jump: float = 0.0
    coupling: float = 0.0
    reference: float = 0.0
    reversal_potential: float | None = None
    clamped: bool = False


@dataclass(frozen=True, kw_only=True)
class NoisyCells:
    """Leaky neurons, or exponential ones if they have an `onset` and a `sharpness`."""

    time_constant: float
    rest: float
    threshold: float
    reset: float
    refractory_period: float = 0.0
    onset: float | None = None
    sharpness: float = 0.0
    adaptation: tuple[SlowVariable, ...] = ()


class _Grid:
    """Even from the threshold to the reset, which is a cell's centre, and ever wider below."""

    def __init__(self, of: Any, resolution: int) -> None:
        self.leaky = leaky = np.isnan(of.onset)
        highest = np.maximum(of.onset + _UPSWING * of.sharpness, of.reset + of.sharpness)
        top, self.entry = np.fmin(of.threshold, highest), 3 * resolution // 4
        stretch = np.exp(5.4 / resolution * np.arange(self.entry, 0, -1))
        self.widths = np.outer((top - of.reset) / (resolution - 0.5), [*stretch, *[1] * resolution])
        faces = top[:, None] - np.cumsum(self.widths[:, ::-1], axis=1)[:, ::-1] + self.widths
        self.centres = faces - self.widths / 2
        self.gaps = np.diff(self.centres, append=top[:, None], axis=1)
        self.middles = self.centres + self.gaps / 2
        sharp = np.where(leaky, 1, of.sharpness)[:, None]
        upswing = sharp * np.exp(np.minimum((self.middles - of.onset[:, None]) / sharp, 50))
        own = of.rest[:, None] - self.middles + np.nan_to_num(upswing)
        self.drift = own / of.time_constant[:, None]
        self.takeoff = np.where(leaky, of.threshold, of.onset)


@dataclass(frozen=True, kw_only=True)
class Density:
    """`resolution` cells lie above the reset. `tested_every` is the simulator's step, or 0.

    A state has the mass in each cell, the mass that waits in each step of the refractory period,
    and the adaptation. That period must last at least the `step` of the circuit.
    """

    cells: tuple[NoisyCells, ...]
    step: float
    resolution: int = 80
    tested_every: float = 0.0

    @property
    def size(self) -> int:
        return len(self.cells)

    @cached_property
    def _of(self) -> Any:
        return columns(self.cells)

    @cached_property
    def _grid(self) -> _Grid:
        return _Grid(self._of, self.resolution)

    @cached_property
    def _slow(self) -> Any:
        """With arrays by variable and population."""
        most = max(len(each.adaptation) for each in self.cells) or 1
        padded = [(*each.adaptation, *[SlowVariable()] * most)[:most] for each in self.cells]
        slow = columns([each[n] for n in range(most) for each in padded])
        for name in vars(SlowVariable()):
            setattr(slow, name, getattr(slow, name).reshape(most, self.size))
        slow.conducts = ~np.isnan(slow.reversal_potential)
        slow.pull = np.where(slow.conducts, slow.reversal_potential, -1.0)
        return slow

    @cached_property
    def _waits(self) -> Floats:
        """The share of fired mass that returns in each later step."""
        steps = np.maximum(self._of.refractory_period / self.step, 1)[:, None]
        return np.asarray(np.maximum(1 - np.abs(np.arange(1, steps.max() + 1) - steps), 0))

    @cached_property
    def _pause(self) -> Floats:
        return np.asarray(np.maximum(self._of.refractory_period, self.step))

    def _flow(self, wiring: Wiring, x: Floats, adaptation: Floats) -> tuple[Floats, Floats]:
        """The drift between each cell and the next, and the diffusion over their distance."""
        of, grid, slow, (current, conductance) = self._of, self._grid, self._slow, wiring.means(x)
        current = current + (adaptation * slow.pull).sum(axis=-2)
        conductance = conductance + (adaptation * slow.conducts).sum(axis=-2)
        leak = 1 / of.time_constant + np.maximum(conductance, 0)
        free = (of.rest / of.time_constant + current) / leak
        own, times = wiring.intensities(x, np.minimum(free, grid.takeoff)), wiring.of.noise_time
        # A filter raises a leaky neuron's threshold and reset, which is to lower its mean.
        # To an exponential one it leaves the variance that the free potential keeps.
        kept = own / (1 + times * (leak * ~grid.leaky)[..., wiring.targets])
        intensity = np.maximum(kept @ wiring.onto, 1e-12 * grid.widths[:, -1] ** 2)
        overshoots = np.where(times > 0, _OF_FILTER * times**0.5, _OF_STEP * self.tested_every**0.5)
        shift = (own * overshoots) @ wiring.onto / np.sqrt(intensity) * grid.leaky
        pushed = (current - shift * leak)[..., None] - conductance[..., None] * grid.middles
        return grid.drift + pushed, intensity[..., None] / 2 / grid.gaps

    def stationary(self, wiring: Wiring, x: Floats, adaptation: Floats) -> tuple[Floats, Floats]:
        """The rates and the mass in each cell, at a fixed adaptation."""
        grid, (drift, diffusion) = self._grid, self._flow(wiring, x, adaptation)
        peclet = np.maximum(drift / diffusion, -500)
        climbed = np.cumsum(bounded := np.minimum(peclet, 500), axis=-1) - bounded
        sources = np.log(exprel(-peclet) / diffusion) - climbed
        sources[..., : grid.entry] = -np.inf
        reached = np.logaddexp.accumulate(sources[..., ::-1], axis=-1)[..., ::-1]
        logs = climbed + reached + np.log(grid.widths)
        interval = np.logaddexp(logsumexp(logs, axis=-1), np.log(self._pause))
        return np.exp(-interval), np.exp(logs - interval[..., None])

    def _goals(self, masses: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """Where the adaptation is heading, and the share of its pace that it has."""
        slow, active = self._slow, masses.sum(axis=-1)[..., None, :]
        summed = (masses * self._grid.centres).sum(axis=-1)[..., None, :]
        pace = np.where(slow.clamped, np.maximum(active, 1e-6), 1.0)
        mean = (summed + (pace - active) * self._of.reset) / pace
        spiking = slow.jump * slow.time_constant * rates[..., None, :] / pace
        return slow.coupling * (mean - slow.reference) + spiking, pace

    def settled(self, wiring: Wiring, x: Floats, rates: Floats) -> tuple[Floats, Floats, Floats]:
        """As `stationary`, with the adaptation that these `rates` and the potentials lead to."""
        slow = self._slow
        level = slow.jump * slow.time_constant * rates[..., None, :]
        found, masses = self.stationary(wiring, x, level)
        slope, before = -1 - np.maximum(slow.coupling * self._of.time_constant, 0), None
        for _ in range(_SECANTS * bool(slow.coupling.any() or slow.clamped.any())):
            gap = self._goals(masses, rates)[0] - level
            if before is not None and len(slow.jump) == 1:
                moved = np.abs(level - before[0]) > 1e-9 * np.abs(level)
                secant = (gap - before[1]) / np.where(moved, level - before[0], 1)
                slope = np.where(moved, np.minimum(secant, -0.1), slope)
            before, level = (level, gap), level - gap / slope
            found, masses = self.stationary(wiring, x, level)
        return found, masses, level

    def steady(self, wiring: Wiring, x: Floats, rates: Floats) -> Floats:
        return self.settled(wiring, x, rates)[0]

    def potentials(self, masses: Floats) -> Floats:
        """The mean over the neurons that are not refractory."""
        return np.asarray((masses * self._grid.centres).sum(axis=-1) / masses.sum(axis=-1))

    def start(self, wiring: Wiring, x: Floats, rates: Floats) -> Floats:
        own, masses, adaptation = self.settled(wiring, x, rates)
        waiting = own[:, None] * self.step * np.cumsum(self._waits[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(np.concatenate([masses, waiting, adaptation.T], axis=1).ravel())

    def _adapted(self, adaptation: Floats, masses: Floats, rates: Floats, step: float) -> Floats:
        goal, pace = self._goals(masses, rates)
        kept = np.exp(-step * pace / self._slow.time_constant)
        return np.asarray(goal + (adaptation - goal) * kept)

    def advance(
        self, wiring: Wiring, x: Floats, state: Floats, step: float
    ) -> tuple[Floats, Floats]:
        grid, rows = self._grid, state.reshape(self.size, -1)
        cells, slow = grid.widths.shape[1], len(self._slow.jump)
        alive = rows[:, :-slow] / rows[:, :-slow].sum(axis=1, keepdims=True)
        masses, waiting, adaptation = alive[:, :cells], alive[:, cells:], rows[:, -slow:].T
        drift, diffusion = self._flow(wiring, x, adaptation)
        upward = diffusion / exprel(-drift / diffusion)
        up, down = _GAMMA * step * upward / grid.widths, np.zeros_like(masses)
        down[:, 1:] = _GAMMA * step * (upward - drift)[:, :-1] / grid.widths[:, 1:]
        below, leaving = -up, up[:, -1]
        below[:, -1] = 0
        factors = dgttrf(below.ravel()[:-1], (1 + up + down).ravel(), -down.ravel()[1:])[:5]
        given = masses.copy()
        given[:, grid.entry] += _GAMMA * waiting[:, 0]
        first = dgttrs(*factors, given.ravel())[0].reshape(masses.shape)
        given += (1 / _GAMMA - 1) * (first - masses)
        after = dgttrs(*factors, given.ravel())[0].reshape(masses.shape)
        fired = leaving * ((1 / _GAMMA - 1) * first[:, -1] + after[:, -1])
        later = fired[:, None] * self._waits
        later[:, :-1] += waiting[:, 1:]
        adaptation = self._adapted(adaptation, after, fired / step, step)
        return np.concatenate([after, later, adaptation.T], axis=1).ravel(), fired / step


@dataclass(frozen=True, kw_only=True)
class Instantaneous(Density):
    """The density is stationary at every moment, so a state has only the adaptation."""

    def start(self, wiring: Wiring, x: Floats, rates: Floats) -> Floats:
        return self.settled(wiring, x, rates)[2].ravel()

    def advance(
        self, wiring: Wiring, x: Floats, state: Floats, step: float
    ) -> tuple[Floats, Floats]:
        rates, masses = self.stationary(wiring, x, adaptation := state.reshape(-1, self.size))
        return self._adapted(adaptation, masses, rates, step).ravel(), rates
