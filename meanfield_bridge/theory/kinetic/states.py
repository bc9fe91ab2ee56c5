"""The steady states of a network, each refined until its discretisation error is small."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.continuation import Continuation
from meanfield_bridge.theory.kinetic.equations import Equations, heights_of, rates_at
from meanfield_bridge.theory.kinetic.level import Level, Response
from meanfield_bridge.theory.kinetic.network import Network

FLOOR = 0.5
"""Hz. An error is relative to the rate, or to this if the rate is lower."""

_FAST, _HIGHEST = 150.0, 1500.0  # Hz
_NEAR_MISS, _FAR_BELOW = 0.05, -1.0
_SAME = 1e-3
_MOST_STATES, _RELAXATIONS = 12, 80


@dataclass(frozen=True, kw_only=True, eq=False)
class SteadyState:
    """Self-consistent `rates` at a `resolution`, and `errors`: their change from the one before.

    `responses` has each population's density, and `coarser` that of the resolution before.
    `gain[a, b]` is the derivative of the output rate of a by the rate of b. A state that is not
    `converged` has errors above three times its theory's tolerance.
    """

    rates: Floats
    errors: Floats
    responses: list[Response]
    coarser: list[Response]
    gain: Floats
    resolution: int
    converged: bool

    @property
    def saddle(self) -> bool:
        """Whether a slow change of the rates grows."""
        values = np.linalg.eigvals(self.gain)
        return bool((values.real[np.abs(values.imag) < 1e-3 * np.abs(values)] > 1).any())


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSearch:
    """The `states` by increasing summed rate. With `runaway`, rates can also grow without bound.

    A search that is not `settled` has probably missed a state.
    """

    states: tuple[SteadyState, ...]
    runaway: bool
    settled: bool


Ladder = Callable[[int], Equations]


def ladder_of(network: Network, level: Level) -> Ladder:
    return cache(partial(Equations, network, level))


def nearest_state(network: Network, level: Level, rates: ArrayLike = 0.0) -> SteadyState:
    """One state: where Newton's method leads from the output at these rates.

    Raises ArithmeticError if there is no finite state, and ValueError if the theory does not apply.
    """
    ladder = ladder_of(network, level)
    start = np.broadcast_to(np.asarray(rates, dtype=np.float64), network.size)
    if not ((start >= 0) & np.isfinite(start)).all():
        raise ValueError("the rates to start from must be finite and not negative")
    try:
        output = np.array([each.rate for each in ladder(0).responses(heights_of(start))])
        return _refined(ladder, 0, heights_of(output))
    except ArithmeticError:
        if not (states := steady_states(network, level).states):
            raise ArithmeticError("the network has no steady state") from None
        return min(
            states, key=lambda each: np.ptp(heights_of(np.array([each.rates, start])), 0).sum()
        )


def steady_states(network: Network, level: Level) -> StateSearch:
    """Every state on the curve along which all residuals are equal, and those next to its saddles.

    That curve leads from silence to the highest rates, and for one population it has all states.
    """
    ladder = ladder_of(network, level)
    if not network.coupling.any():
        return StateSearch(states=(nearest_state(network, level),), runaway=False, settled=True)
    for resolution in range(min(3, level.finest - 1)):
        starts, runaway, settled, margin = _sweep(ladder(resolution))
        if (settled or starts) and margin > _NEAR_MISS / 3**resolution:
            break
    states: list[SteadyState] = []
    while starts and len(states) < _MOST_STATES:
        try:
            state = _refined(ladder, resolution, starts.pop(0))
        except ArithmeticError:
            settled = False
            continue
        if not any(_is_same(state, each) for each in states):
            states.append(state)
            if state.saddle and network.size > 1:
                starts += _descents(ladder(resolution), state)
    states.sort(key=lambda each: float(each.rates.sum()))
    return StateSearch(states=tuple(states), runaway=runaway, settled=settled and not starts)


def _is_same(one: SteadyState, other: SteadyState) -> bool:
    slack = one.errors + other.errors + _SAME * np.maximum(one.rates, FLOOR)
    return one.saddle == other.saddle and bool((np.abs(one.rates - other.rates) <= slack).all())


def _offset(equations: Equations) -> Continuation:
    """Its parameter is the value that all residuals have."""
    norm = equations.norm

    def jacobian(point: Floats) -> Floats:
        own, through, _ = equations.slopes(point[:-1] * norm)
        return np.column_stack([(np.diag(own) + through) * norm, -np.ones(own.size)])

    return Continuation(
        residual=lambda point: equations.residual(point[:-1] * norm) - point[-1],
        jacobian=jacobian,
        step=0.8,
        tolerance=equations.level.difference / 10,
    )


def _solved(equations: Equations, heights: Floats) -> Floats:
    return _offset(equations).solve(np.append(heights / equations.norm, 0))[:-1] * equations.norm


def _sweep(
    equations: Equations, until_first: bool = False
) -> tuple[list[Floats], bool, bool, float]:
    """Heights of the states; whether rates run away; whether all went well; the nearest miss."""
    curve, norm, size = _offset(equations), equations.norm, equations.network.size
    alone = heights_of(np.array([each.rate for each in equations.responses(np.zeros(size))]))
    offset = float(max(alone.max(), equations.residual(np.zeros(size)).max())) + 0.1
    top = max(float(heights_of(np.array(_HIGHEST))), float(alone.max()) + 1.5) / norm
    fast = float(heights_of(np.array(_FAST))) / norm

    def beyond(point: Floats) -> bool:
        """Fast neurons are linear, so an output far below the input does not catch up again."""
        return bool(point[:-1].max() > (fast if point[-1] < _FAR_BELOW else top))

    try:
        start = curve.solve(np.append(np.full(size, -offset) / norm, offset))
        lowest = -1e-3 if until_first else -math.inf
        branch = curve.follow(start, lowest, math.inf, rising=False, beyond=beyond)
        found = [each[:-1] * norm for each in curve.crossings(branch, 0.0)]
    except ArithmeticError:
        return [], False, False, 0.0
    # The turn at which an undriven network's silence ends is no near miss.
    folds = [each for each in branch.points[list(branch.folds)] if each[:-1].max() * norm > 0.01]
    margin = min((abs(each[-1]) for each in folds), default=math.inf)
    return found, branch.complete and bool(branch.points[-1, -1] > 0), branch.complete, margin


def _descents(equations: Equations, saddle: SteadyState) -> Iterator[Floats]:
    """Where the rates relax to, on either side of a saddle."""
    values, vectors = np.linalg.eig(saddle.gain)
    centre = heights_of(saddle.rates)
    direction = vectors[:, np.argmax(values.real)].real / np.cosh(centre)
    for sign in (-0.2, 0.2):
        heights = centre + sign * direction / np.abs(direction).max()
        try:
            for _ in range(_RELAXATIONS):
                own, through, _ = equations.slopes(heights)
                slopes, residual = np.diag(own) + through, equations.residual(heights)
                damping = 0.05 + 2 * max(np.linalg.eigvals(slopes).real.max(), 0)
                change = np.linalg.solve(damping * np.eye(own.size) - slopes, residual)
                heights = heights + change / max(2 * np.abs(change).max(), 1)
                if rates_at(heights).max() > _HIGHEST:
                    break
                if np.abs(change).max() < 1e-3:
                    yield heights
                    break
        except ArithmeticError:
            continue


def _refined(ladder: Ladder, resolution: int, heights: Floats) -> SteadyState:
    equations = ladder(resolution)
    heights = _solved(equations, heights)
    responses, level = equations.responses(heights), equations.level
    gain = equations.gain(heights)
    while True:
        before, coarser, equations = _rates(heights, responses), responses, ladder(resolution + 1)
        heights, resolution = _solved(equations, heights), resolution + 1
        responses = equations.responses(heights)
        rates = _rates(heights, responses)
        errors = np.abs(rates - before)
        worst = float((errors / np.maximum(rates, FLOOR)).max()) / level.tolerance
        moved = max(_distance(*pair) for pair in zip(responses, coarser, strict=True))
        # Two coarse grids can agree by chance, but then their densities do not.
        if max(worst, moved / level.tolerance / 3) < 1 or resolution == level.finest:
            break
    if abs(np.linalg.det(np.eye(len(gain)) - gain)) < 0.3:
        gain = equations.gain(heights)
    return SteadyState(
        rates=rates,
        errors=errors,
        responses=responses,
        coarser=coarser,
        gain=gain,
        resolution=resolution,
        converged=worst < 3,
    )


def _rates(heights: Floats, responses: list[Response]) -> Floats:
    """Rates too faint for the heights to resolve are what the others cause."""
    output = np.array([each.rate for each in responses])
    return np.where((heights < 0.01) & (output < 0.01), output, rates_at(heights))


def _distance(one: Response, other: Response) -> float:
    """The mean gap of the two distribution functions."""
    below = np.interp(other.faces[1:], one.faces[1:], np.cumsum(one.shares))
    return float(np.abs(below - np.cumsum(other.shares)).mean())


def lowest_heights(equations: Equations, drive: float) -> Floats:
    """Of the first state that the sweep meets, with all drives multiplied by `drive`."""
    network = equations.network
    inputs = [
        replace(each, cumulants=tuple(drive * np.array(each.cumulants)))
        if each.source is None
        else each
        for each in network.inputs
    ]
    scaled = Equations(replace(network, inputs=tuple(inputs)), equations.level, 0)
    if not (found := _sweep(scaled, until_first=True)[0]):
        raise ArithmeticError("the network has no steady state at the lowest drive")
    return found[0]
