"""The search for every fixed point of a transfer function.

It works on the logarithms of the rates. There the tail of a nearly silent population still has a
slope to follow, and a fixed point keeps its stability.
"""

from dataclasses import dataclass

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.master_equation.equation import MasterEquation, NoisyTransfer
from meanfield_bridge.theory.master_equation.stationary import StationaryState, stationary_state

RUNAWAY = 1e5
"""Hz at which outputs are cut off, so that all fixed points are finite."""

_FAINT = 1e-9  # Hz, added to a rate before its logarithm is taken
_LOWEST, _HIGHEST = np.log(_FAINT), np.log(RUNAWAY + _FAINT)
_DIFFERENCE = 1e-6
_TOLERANCE = 1e-8
_ITERATIONS = 80
_STARTS = 24
_MOST_ROUNDS = 6
_MOST_STATES = 100


@dataclass(frozen=True, kw_only=True, eq=False)
class Search:
    """The `states` that were found, by increasing summed rate.

    With `runaway`, rates can also grow without bound. A search that is not `settled` has
    probably missed a state.
    """

    states: tuple[StationaryState, ...]
    runaway: bool
    settled: bool


def stationary_states(equation: MasterEquation) -> Search:
    """Find the stationary states. The same equation always gives the same answer."""
    points, runaway, settled = fixed_points(equation)
    states = tuple(stationary_state(equation, each) for each in points)
    return Search(states=states, runaway=runaway, settled=settled)


def fixed_points(equation: MasterEquation) -> tuple[list[Floats], bool, bool]:
    """The rates of each to first order, whether rates can run away, and if the search settled.

    The search has settled if a further round finds nothing new and the signs of det(1 - gain)
    sum to 1, as those of all fixed points of a bounded function must.
    """
    random = np.random.default_rng(0)
    found = np.empty((0, len(equation.sizes)))
    for attempt in range(_MOST_ROUNDS):
        starts = _starts(equation, random, _STARTS * 2**attempt, found)
        if attempt == 0:
            starts = np.vstack([_crossings(equation), starts])
        known, found = len(found), _merged(found, _solve(equation, starts))
        signs = np.linalg.slogdet(-_linearised(equation, found)[1]).sign
        settled = attempt > 0 and len(found) == known and signs.sum() == 1
        if settled or len(found) > _MOST_STATES:
            break
    bounded = (found < _HIGHEST - 1e-6).all(axis=1)
    points = [_exact(equation, each) for each in found[bounded]]
    if isinstance(equation.transfer, NoisyTransfer):
        points = [each for each in points if equation.transfer.known(equation.inputs(each))]
    points.sort(key=lambda rates: [float(f"{each:.6e}") for each in (rates.sum(), *rates)])
    return points, not bounded.all(), bool(settled) and len(points) == bounded.sum()


def relaxation_step(residual: Floats, slopes: Floats, damping: Floats, radius: Floats) -> Floats:
    """An implicit step of du/dt = residual for each row: Newton's if its `damping` is 0."""
    matrices = damping[:, None, None] * np.eye(residual.shape[1]) - slopes
    matrices[np.linalg.slogdet(matrices).sign == 0] = np.eye(residual.shape[1])
    step = np.linalg.solve(matrices, residual[..., None])[..., 0]
    return np.asarray(step * (radius / np.maximum(np.abs(step).max(axis=1), radius))[:, None])


def _rates(levels: Floats) -> Floats:
    return np.asarray(_FAINT * np.expm1(np.maximum(levels - _LOWEST, 0)))


def _residual(equation: MasterEquation, levels: Floats) -> Floats:
    output = equation.output(equation.inputs(_rates(levels)))
    return np.asarray(np.log(np.minimum(output, RUNAWAY) + _FAINT) - levels)


def _linearised(equation: MasterEquation, levels: Floats) -> tuple[Floats, Floats]:
    size = levels.shape[1]
    values = _residual(equation, levels[:, None] + _DIFFERENCE * np.eye(size + 1, size, k=-1))
    return values[:, 0], (values[:, 1:] - values[:, :1]).swapaxes(1, 2) / _DIFFERENCE


def _crossings(equation: MasterEquation) -> Floats:
    """Both ends of the line of equal rates, and where the mean residual changes sign on it."""
    line = np.linspace(_LOWEST, _HIGHEST, 200)[:, None] * np.ones(len(equation.sizes))
    rising = _residual(equation, line).mean(axis=1) > 0
    changes = np.flatnonzero(rising[1:] != rising[:-1])
    return np.vstack([line[[0, -1]], line[changes], line[changes + 1]])


def _starts(
    equation: MasterEquation, random: np.random.Generator, count: int, found: Floats
) -> Floats:
    """Scattered about equal rates, with some populations silent; and blends of known states."""
    shape = (count, len(equation.sizes))
    scatter = random.normal(size=shape) * random.uniform(0, 2, size=(count, 1))
    starts = random.uniform(np.log(0.03), np.log(500), size=(count, 1)) + scatter
    starts[random.uniform(size=shape) < random.uniform(-1.5, 0.8, size=(count, 1))] = _LOWEST
    if len(found) > 1:
        one, other = found[random.integers(len(found), size=(2, count))]
        share = random.uniform(-0.3, 1.3, size=shape).clip(0, 1)
        share[::2] = random.uniform(size=(count, 1))[::2]
        blends = np.log(np.exp(one) * share + np.exp(other) * (1 - share))
        blends[::3] = (one * share + other * (1 - share))[::3]
        starts[::2] = blends[: len(starts[::2])]
    return starts.clip(_LOWEST, _HIGHEST)


def _solve(equation: MasterEquation, starts: Floats) -> Floats:
    """Each start is followed twice: along the flow to an attractor, and by Newton's method."""
    levels = np.vstack([starts, starts])
    flowing = np.arange(len(levels)) < len(starts)
    radius, last = np.ones(len(levels)), np.zeros_like(levels)
    solutions = []
    for _ in range(_ITERATIONS):
        residual, slopes = _linearised(equation, levels)
        error = np.abs(residual).max(axis=1)
        solutions.append(levels[error < _TOLERANCE])
        # Far from a fixed point, the damping outweighs any growth, so the step follows the flow.
        growth = np.maximum(np.linalg.eigvals(slopes).real.max(axis=1), 0)
        damping = flowing * np.minimum(error, 1) * (0.3 + 2 * growth)
        step = relaxation_step(residual, slopes, damping, radius)
        radius = np.where(np.sum(step * last, axis=1) < 0, radius / 2, np.minimum(radius * 1.5, 4))
        moved = (levels + step).clip(_LOWEST, _HIGHEST)
        going = (error >= _TOLERANCE) & (radius > 1e-3) & (moved != levels).any(axis=1)
        if not going.any():
            break
        levels, flowing, radius, last = moved[going], flowing[going], radius[going], step[going]
    return np.concatenate(solutions)


def _merged(found: Floats, solutions: Floats) -> Floats:
    for each in solutions:
        if not (np.abs(found - each).max(axis=1) < 1e-4).any():
            found = np.vstack([found, each])
    return found


def _exact(equation: MasterEquation, levels: Floats) -> Floats:
    """Rates too faint for the search to resolve are what the others cause."""
    rates = _rates(levels)
    faint = rates < _FAINT
    return np.where(faint, equation.output(equation.inputs(np.where(faint, 0, rates))), rates)
