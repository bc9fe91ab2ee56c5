"""Whether a state is stable, and its leading mode: the roots of det(1 - M(s)).

The argument principle counts the roots that grow, from the determinant along the imaginary axis.
The secant method then finds them, starting where that determinant is smallest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meanfield_bridge.arrays import Complexes, Floats, Integers
from meanfield_bridge.theory.diffusion.dynamics import Dynamics
from meanfield_bridge.theory.diffusion.sampling import refine

Matrices = Callable[[Complexes], Complexes]
"""From s to the effective connectivity, indexed [s, pattern, target, source]."""

_HIGHEST = 5000.0  # Hz
_HIGHEST_REPORTED = 1000.0  # Faster modes that decay are only echoes of the delay.
_LEAST_CV = 0.01
_MOST_STARTS = 24


@dataclass(frozen=True, kw_only=True)
class Mode:
    """A disturbance that goes like exp(growth_rate t) cos(2 pi frequency t).

    On a ring or torus, `pattern` is the index of its wave vector.
    """

    growth_rate: float
    frequency: float
    pattern: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Stability:
    """`growing` counts the modes that grow, an oscillation counting twice.

    `leading` is the mode that grows fastest or, of those found, decays slowest. It is None if
    the search found none, as in a network without feedback. For each pattern, `loop_gains` has
    the largest real eigenvalue of M at any frequency, and `onset_frequencies` that frequency.
    Divided by its loop gain, at a fixed working point, the coupling is at the onset of a mode.
    """

    growing: int
    leading: Mode | None
    loop_gains: Floats
    onset_frequencies: Floats

    @property
    def stable(self) -> bool:
        return self.growing == 0


def stability(dynamics: Dynamics) -> Stability:
    """Against disturbances that are uniform within each population, up to 5 kHz.

    Raises ArithmeticError if it cannot be settled.
    """
    return analyse(dynamics, lambda s: dynamics.matrices(s, dynamics.couplings(s))[:, None])


def analyse(dynamics: Dynamics, matrices: Matrices) -> Stability:
    """The patterns must include the mirror image of each, unless they are their own."""
    feeds = np.abs(dynamics.state.gain) > 0
    looped = np.linalg.matrix_power(feeds | np.eye(len(feeds), dtype=bool), len(feeds)) @ feeds
    for ensemble, returns in zip(dynamics.ensembles, np.diag(looped), strict=True):
        if returns and ensemble.rate > 0 and ensemble.cv < _LEAST_CV:
            raise ArithmeticError(
                "the neurons fire too regularly for their resonances to be resolved"
            )
    if not dynamics.sources.any():
        count = matrices(np.zeros(1, np.complex128)).shape[1]
        none = np.zeros(count)
        return Stability(growing=0, leading=None, loop_gains=none, onset_frequencies=none)
    step = dynamics.network.time_step
    grid = dynamics.grid(min(_HIGHEST, 0.5 / step) if step else _HIGHEST)
    slowest = max(float(each.points.time_constant.max()) for each in dynamics.ensembles)
    filters = float(dynamics.transfer.filter_times.max())
    deepest = min(10 / slowest, 0.9 / filters if filters else np.inf)

    line = _Line(matrices, grid, 0.0, dynamics.most_frequencies)
    gains, onsets = line.loop_gains()
    growing, leading = line.growing, line.leading(deepest)
    for _ in range(4 if growing else 0):
        # A faster mode would still be counted to the right of the one that was found.
        beyond = 1.02 * leading.growth_rate + 0.5 if leading and leading.growth_rate > 0 else 0.0
        line = _Line(
            matrices, grid, beyond or 2 * line.growth_rate + 1 / slowest, dynamics.most_frequencies
        )
        if beyond and not line.growing:
            break
        found = line.leading(deepest)
        if found and (leading is None or found.growth_rate > leading.growth_rate):
            leading = found
    else:
        leading = None if growing else leading
    if leading and not growing and leading.growth_rate > 0:
        raise ArithmeticError("a mode grows that the count of modes missed")
    return Stability(growing=growing, leading=leading, loop_gains=gains, onset_frequencies=onsets)


class _Line:
    """The determinant along a line of one growth rate."""

    def __init__(self, matrices: Matrices, grid: Floats, growth_rate: float, most: int) -> None:
        self._matrices, self.growth_rate = matrices, growth_rate
        seen: list[tuple[Floats, Complexes]] = []

        def determinants(frequencies: Floats) -> Complexes:
            seen.append((frequencies, matrices(growth_rate + 2j * np.pi * frequencies)))
            return _determinants(seen[-1][1])

        self._frequencies, self._values = refine(determinants, grid, tolerance=0.15, most=most)
        order = np.unique(np.concatenate([each[0] for each in seen]), return_index=True)[1]
        self._sampled = np.concatenate([each[1] for each in seen])[order]
        turns = np.angle(self._values[1:] / self._values[:-1]).sum()
        # Beyond the last frequency no eigenvalue is taken to circle 1 again.
        rest = np.angle(1 - np.linalg.eigvals(self._sampled[-1])).sum()
        self.growing = max(round(float(rest - turns) / np.pi), 0)

    def loop_gains(self) -> tuple[Floats, Floats]:
        values = np.linalg.eigvals(self._sampled)
        gaps = np.abs(values[:-1, :, :, None] - values[1:, :, None, :])
        here, there = values[:-1], np.take_along_axis(values[1:], gaps.argmin(axis=-1), axis=-1)
        here = np.where(np.abs(here.imag) < 1e-6 * np.abs(here), here.real, here)
        crosses = here.imag * there.imag <= 0
        moving = crosses & (here.imag != 0)
        share = np.divide(here.imag, (here - there).imag, out=np.zeros(here.shape), where=moving)
        gains = np.where(crosses, (here + share * (there - here)).real, 0)
        at = self._frequencies[:-1, None, None] + share * np.diff(self._frequencies)[:, None, None]
        gains, at = (each.swapaxes(0, 1).reshape(values.shape[1], -1) for each in (gains, at))
        return gains.max(axis=1), at[np.arange(len(at)), gains.argmax(axis=1)]

    def leading(self, deepest: float) -> Mode | None:
        """Roots are followed as far to the left as the neuron's transforms are accurate."""
        sizes = np.abs(self._values)
        padded = np.pad(sizes, ((1, 1), (0, 0)), constant_values=((np.inf, 0), (0, 0)))
        dips = (sizes < padded[:-2]) & (sizes <= padded[2:])
        opposed = (self._values.real < 0)[:-1] & (
            self._values.imag[:-1] * self._values.imag[1:] <= 0
        )
        dips[:-1] |= opposed
        dips[0] = True
        if not self.growing:
            dips[self._frequencies > _HIGHEST_REPORTED] = False
        rows, patterns = np.nonzero(dips)
        order = np.argsort(
            np.where(np.pad(opposed, ((0, 1), (0, 0)))[dips], -sizes[dips], sizes[dips])
        )
        rows, patterns = rows[order[:_MOST_STARTS]], patterns[order[:_MOST_STARTS]]
        starts = self.growth_rate + 2j * np.pi * self._frequencies[rows]
        return self._secant(starts, self._values[rows, patterns], patterns, deepest)

    def _secant(
        self, old: Complexes, old_values: Complexes, patterns: Integers, deepest: float
    ) -> Mode | None:
        new, modes = old + 0.01 * deepest, []
        for _ in range(16):
            values = _determinants(self._matrices(new)[np.arange(new.size), patterns])
            slopes = (values - old_values) / (new - old)
            steps = -values / np.where(slopes == 0, 1e-100, slopes)
            done = np.abs(steps) < 1e-6 * (np.abs(new) + deepest)
            modes += [
                Mode(
                    growth_rate=float(s.real),
                    frequency=float(abs(s.imag) / (2 * np.pi) * (abs(s.imag) > 1e-4 * deepest)),
                    pattern=int(pattern),
                )
                for s, pattern in zip((new + steps)[done], patterns[done], strict=True)
            ]
            steps /= np.maximum(np.abs(steps) / (0.3 * (np.abs(new) + deepest)), 1)
            ahead = new + steps
            going = ~done & (ahead.real > -np.maximum(deepest, np.abs(ahead.imag) / 3))
            going &= np.abs(ahead) < 4 * np.pi * _HIGHEST
            if not going.any():
                break
            old, old_values, new, patterns = (e[going] for e in (new, values, ahead, patterns))
        return max(modes, key=lambda mode: mode.growth_rate, default=None)


def _determinants(matrices: Complexes) -> Complexes:
    return np.asarray(np.linalg.det(np.eye(matrices.shape[-1]) - matrices), dtype=np.complex128)
