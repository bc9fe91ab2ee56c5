"""Populations that are coupled by their rates, through delays and filters, and stepped in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from meanfield_bridge.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Synapse:
    """Input to the population `target`. A `source` beyond the populations is a column of drive.

    The source's rate is delayed and filtered. Times `weight`, it then adds to dV/dt, or to the
    conductance over the capacitance if there is a `reversal_potential`. Times `variance`, it is
    the intensity of noise in the same, whose correlation time is `noise_time`.

    A conductance is divided by 1 + block exp(-block_slope V). With `saturation`, which is
    alpha times the rise time, it has the gates of NMDA receptors.
    """

    target: int
    source: int
    weight: float = 0.0
    variance: float = 0.0
    delay: float = 0.0
    rise: float = 0.0
    decay: float = 0.0
    noise_time: float = 0.0
    reversal_potential: float | None = None
    block: float = 0.0
    block_slope: float = 0.0
    saturation: float = 0.0


def columns(parts: Sequence[Any]) -> Any:
    """An object with an array for each field of these dataclasses. None becomes NaN."""
    names = [each.name for each in fields(parts[0]) if each.name != "adaptation"]
    arrays = {name: np.array([getattr(e, name) for e in parts], dtype=float) for name in names}
    return type("Columns", (), arrays)


class Wiring:
    """The synapses as arrays. `x` is their filtered rates, along the last axis."""

    def __init__(self, synapses: Sequence[Synapse], size: int) -> None:
        self.of = of = columns(synapses)
        self.sources, self.targets = of.source.astype(int), of.target.astype(int)
        self.onto = np.eye(size)[self.targets]
        self.conducts = ~np.isnan(of.reversal_potential)
        self.reversals = np.where(self.conducts, of.reversal_potential, 1.0)
        self.gated = np.flatnonzero(of.saturation)
        self._currents = (of.weight * self.reversals)[:, None] * self.onto
        self._conductances = (of.weight * self.conducts)[:, None] * self.onto

    def means(self, x: Floats) -> tuple[Floats, Floats]:
        """Each population has dV/dt = ... + current - conductance V."""
        return x @ self._currents, x @ self._conductances

    def intensities(self, x: Floats, potentials: Floats) -> Floats:
        """Of each synapse's noise in dV/dt, at these potentials of the populations."""
        force = np.where(self.conducts, self.reversals - potentials[..., self.targets], 1.0)
        return np.asarray(x * self.of.variance * force**2)

    def saturated(self, rates: Floats) -> Floats:
        """The rate at which a synapse without gates would open as much."""
        if not self.gated.size:
            return rates
        own, found = self.gated, rates.copy()
        given = self.of.saturation[own], self.of.rise[own], self.of.decay[own]
        found[..., own] = open_gates(rates[..., own], *given) / self.of.decay[own]
        return found


def open_gates(rate: Any, saturation: Any, rise: Any, decay: Any) -> Floats:
    """The share of NMDA gates that Poisson spikes keep open; Brunel and Wang (2001)."""
    y = rate * saturation * decay
    relative, series = rise / decay * (1 + y), 0.0
    # The paper's T_n is n! over the product of (relative + k), for k up to n.
    for n in range(int(7 + 4 * np.max(saturation)), 0, -1):
        series = -saturation / (relative + n) * (1 / (n + 1) + series)
    return np.asarray(y / (1 + y) * (1 + series / (1 + y)))


class Populations(Protocol):
    """What a theory makes of its input. A state is one flat array."""

    @property
    def size(self) -> int: ...

    def steady(self, wiring: Wiring, x: Floats, rates: Floats) -> Floats:
        """The rates that result, if the populations have been firing at `rates`."""

    def start(self, wiring: Wiring, x: Floats, rates: Floats) -> Floats: ...

    def advance(
        self, wiring: Wiring, x: Floats, state: Floats, step: float
    ) -> tuple[Floats, Floats]:
        """The next state, and the mean rates on the way."""


State = tuple[Floats, Floats, Floats]
"""That of the populations; that of both filters of each synapse; and past rates, latest first."""


@dataclass(frozen=True, kw_only=True)
class Circuit:
    """Is stepped by `step` seconds, with an error of second order in that."""

    populations: Populations
    synapses: tuple[Synapse, ...]
    step: float

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring(self.synapses, self.populations.size)

    @cached_property
    def _lags(self) -> tuple[Any, Any, Any, Floats]:
        """A delay under a step is extrapolated from the last two."""
        own = np.flatnonzero(self.wiring.sources < self.populations.size)
        steps = self.wiring.of.delay[own] / self.step
        whole = np.maximum(np.floor(steps + 1e-9), 1)
        return own, whole.astype(int) - 1, self.wiring.sources[own], steps - whole

    @cached_property
    def _fading(self) -> tuple[Floats, Floats]:
        return self._shares(np.array([self.wiring.of.rise, self.wiring.of.decay]))

    def _shares(self, times: Floats) -> tuple[Floats, Floats]:
        """What is left of a filter's gap after a step, and on average during it."""
        fading = self.step / np.maximum(times, 1e-30)
        return np.exp(-fading), -np.expm1(-fading) / fading

    def inputs(self, rates: Floats, drive: Floats) -> Floats:
        """Of each synapse, under constant rates and drive."""
        drives = np.broadcast_to(drive, (*rates.shape[:-1], drive.size))
        return self.wiring.saturated(np.concatenate([rates, drives], -1)[..., self.wiring.sources])

    def steady(self, rates: Floats, drive: Floats) -> Floats:
        return self.populations.steady(self.wiring, self.inputs(rates, drive), rates)

    def start(self, rates: Floats, drive: Floats) -> State:
        x, depth = self.inputs(rates, drive), self._lags[1].max(initial=0) + 2
        own = self.populations.start(self.wiring, x, rates)
        return own, np.array([x, x]), np.tile(rates, (depth, 1))

    def advance(self, state: State, drive: Floats) -> State:
        (inner, filters, past), wiring = state, self.wiring
        own, rows, sources, beyond = self._lags
        x = np.concatenate([past[0], drive])[wiring.sources]
        nearer = past[rows, sources]
        x[own] = np.maximum(nearer + beyond * (past[rows + 1, sources] - nearer), 0)
        x, (left, during) = wiring.saturated(x), self._fading
        if wiring.gated.size:
            # Open gates leave fewer to open, so they settle faster.
            closed = 1 - x * wiring.of.decay * (wiring.of.saturation > 0)
            left, during = self._shares(np.array([wiring.of.rise, wiring.of.decay * closed]))
        after = np.empty_like(filters)
        for stage in (0, 1):
            gap = filters[stage] - x
            after[stage], x = x + gap * left[stage], x + gap * during[stage]
        inner, rates = self.populations.advance(wiring, x, inner, self.step)
        return inner, after, np.concatenate([rates[None], past[:-1]])


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """From steady `rates` at `start`, until `stop`. Each row of `drives` holds from its time."""

    circuit: Circuit
    rates: tuple[float, ...]
    start: float
    stop: float
    drive_times: tuple[float, ...]
    drives: tuple[tuple[float, ...], ...]

    def run(self) -> tuple[Floats, Floats]:
        """The middle of each step, and a row of rates in Hz for each."""
        circuit, table = self.circuit, np.array(self.drives)
        count = math.ceil((self.stop - self.start) / circuit.step - 1e-6)
        times = self.start + (np.arange(count) + 0.5) * circuit.step
        rows = np.maximum(np.searchsorted(self.drive_times, times, side="right") - 1, 0)
        state = circuit.start(np.array(self.rates), table[0])
        found = np.empty((count, len(self.rates)))
        with np.errstate(all="ignore"):
            for n, row in enumerate(rows):
                state = circuit.advance(state, table[row])
                found[n] = state[2][0]
        if not np.abs(found).max() < 1e6:
            raise ArithmeticError("the rates run away")
        return times, found
