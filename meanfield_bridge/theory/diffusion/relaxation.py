"""Self-consistent states of any network, by implicit steps of a rate model in log rates.

Short steps follow the model into an attractor from afar. They lengthen as the residual falls,
and endless ones are Newton's method, which finds saddles too. A row of unknowns has each
population's rate and, if neurons differ, then each standard deviation of rates.
"""

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion.transfer import Transfer

_FLOOR = 1e-6  # Hz. Below it the logarithm flattens, so that silence is a finite point.
_SD_FLOOR = 1e-3
_NUDGE = 1e-6
_TOLERANCE = 1e-9
_ITERATIONS = 80
NEWTON = 1e12
"""A first step so long that the iteration is Newton's from the start."""


def output(transfer: Transfer, unknowns: Floats) -> Floats:
    rates, sds = unknowns[..., : transfer.size], unknowns[..., transfer.size :]
    found = transfer.output(transfer.at_inputs(rates, 1.0), sds)
    return np.concatenate(found, axis=-1) if transfer.spread else found[0]


def jacobian(transfer: Transfer, unknowns: Floats) -> tuple[Floats, Floats]:
    """The output, and its derivative indexed [..., output, unknown]."""
    size = unknowns.shape[-1]
    nudges = _NUDGE * (unknowns + _floors(transfer))
    moves = np.eye(size + 1, size, -1) * nudges[..., None, :]
    found = output(transfer, unknowns[..., None, :] + moves)
    slopes = (found[..., 1:, :] - found[..., :1, :]) / nudges[..., None]
    return found[..., 0, :], np.swapaxes(slopes, -1, -2)


def solve(transfer: Transfer, starts: Floats, first_steps: Floats | float) -> Floats:
    """The distinct solutions that these starts lead to. Starts that lead nowhere are dropped."""
    floors, identity = _floors(transfer), np.eye(starts.shape[1])
    ceilings = np.resize(transfer.ceilings, floors.size)
    unknowns, steps = np.minimum(starts, ceilings), np.broadcast_to(first_steps, len(starts))
    previous, solutions = None, [starts[:0]]
    for _ in range(_ITERATIONS):
        found, slopes = jacobian(transfer, unknowns)
        residuals = np.log((found + floors) / (unknowns + floors))
        slopes *= (unknowns + floors)[:, None, :] / (found + floors)[:, :, None]
        sizes = np.abs(residuals).max(axis=1)
        # Rounding in the unknowns reaches the output multiplied by the slopes.
        done = sizes < _TOLERANCE + 1e-14 * np.abs(slopes).sum(axis=2).max(axis=1)
        solutions.append(found[done])
        if previous is not None:
            steps = np.minimum(steps * np.clip(1.5 * previous / (sizes + 1e-300), 0.5, 10), NEWTON)
        matrices = identity * (1 + 1 / steps)[:, None, None] - slopes
        matrices[np.linalg.slogdet(matrices).sign == 0] = identity
        moves = np.linalg.solve(matrices, residuals[..., None])[..., 0]
        # Rates that matter keep their proportions, which hold a balanced network together.
        faint = np.maximum(unknowns, found) < 1e-3
        largest = np.abs(moves * ~faint).max(axis=1, keepdims=True)
        moves = np.where(faint, np.clip(moves, -4, 4), moves / np.maximum(largest, 1))
        unknowns = np.clip((unknowns + floors) * np.exp(moves) - floors, 0, ceilings)
        going = ~done & np.isfinite(unknowns).all(axis=1)
        if not going.any():
            break
        unknowns, steps, previous = unknowns[going], steps[going], sizes[going]
    return distinct(np.concatenate(solutions))


def distinct(solutions: Floats) -> Floats:
    kept = []
    while len(solutions):
        kept.append(solutions[0])
        solutions = solutions[~np.isclose(solutions, kept[-1], rtol=1e-5, atol=1e-9).all(axis=1)]
    return np.array(kept).reshape(-1, solutions.shape[1])


def with_spread(transfer: Transfer, rates: Floats) -> Floats:
    """Unknowns for these rates, with the spread that they would cause by themselves."""
    if not transfer.spread:
        return rates
    sds = transfer.output(transfer.at_inputs(rates, 1.0), np.zeros(rates.shape))[1]
    return np.concatenate([rates, np.minimum(sds, rates)], axis=-1)


def scattered(transfer: Transfer, random: np.random.Generator, count: int, known: Floats) -> Floats:
    """Rates from silence to saturation, alike or not among populations, and between known ones."""
    periods = np.array([each.refractory_period for each in transfer.network.neurons])
    fastest = np.minimum(1 / np.maximum(periods, 1e-3), transfer.ceilings)
    heights = random.uniform(-3.5, 0, size=(count, 1)) + np.zeros(transfer.size)
    heights[1::2] = random.uniform(-3.5, 0, size=heights[1::2].shape)
    rates = fastest * 10**heights
    rates[0], rates[1] = 0, np.minimum(1 / np.maximum(periods, 1e-300), transfer.ceilings)
    if len(known) > 1:
        one, other = np.log(known[random.integers(len(known), size=(2, count))] + 1e-2)
        shares = random.uniform(size=(count, 1)) + np.zeros(transfer.size)
        shares[::2] = random.uniform(-1, 2, size=shares[::2].shape).clip(0, 1)
        blends = np.exp(one + shares * (other - one))[:, : transfer.size] - 1e-2
        rates = np.vstack([rates, np.maximum(blends, 0)])
    return np.asarray(rates)


def _floors(transfer: Transfer) -> Floats:
    return np.repeat([_FLOOR, _SD_FLOOR][: 1 + transfer.spread], transfer.size)
