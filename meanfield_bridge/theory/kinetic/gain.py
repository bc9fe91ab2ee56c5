"""The steady rates against the drive, through the folds at which a network jumps."""

from dataclasses import dataclass

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.continuation import Continuation
from meanfield_bridge.theory.kinetic.equations import Equations, rates_at
from meanfield_bridge.theory.kinetic.level import FAINT, Level
from meanfield_bridge.theory.kinetic.network import Network
from meanfield_bridge.theory.kinetic.states import FLOOR, ladder_of, lowest_heights

_WIDTH = 5.0  # of the range of drives, against heights
_HIGHEST = 12.0


@dataclass(frozen=True, kw_only=True, eq=False)
class GainCurve:
    """A row of `rates` for each of the `drives`, in order along the curve.

    `folds` numbers the points at which it turns. The errors are each point's way to the curve of
    the next coarser grid. A curve that is not `complete` ends early, as where rates run away.
    """

    drives: Floats
    rates: Floats
    drive_errors: Floats
    rate_errors: Floats
    folds: tuple[int, ...]
    complete: bool


def gain_curve(
    network: Network, level: Level, low: float, high: float, *, points: int = 40
) -> GainCurve:
    """With the rate of every drive multiplied by `low` to `high`, in at least so many `points`.

    It starts from the lowest state. Raises ArithmeticError if there is none.
    """
    if not 0 <= low < high < np.inf:
        raise ValueError("the drives must rise, from a factor that is not negative")
    ladder, unit = ladder_of(network, level), (high - low) / _WIDTH
    norm = ladder(0).norm
    guess, length = np.append(lowest_heights(ladder(0), low) / norm, low / unit), 20.0
    for resolution in range(level.finest + 1):
        curve = _curve(ladder(resolution), unit, length / points if resolution else 0.8)
        if 0 < resolution < min(2, level.finest - 1):
            continue
        start = curve.solve(guess)
        branch = curve.follow(
            start, low / unit, high / unit, beyond=lambda each: each[:-1].max() * norm > _HIGHEST
        )
        found, length = branch.points, np.linalg.norm(np.diff(branch.points, axis=0), axis=1).sum()
        if not resolution:
            continue
        coarse = _curve(ladder(resolution - 1), unit, 1.0)
        shifts = np.abs([_way(coarse, each) for each in found])
        rates, drives = rates_at(found[:, :-1] * norm), found[:, -1] * unit
        rate_errors = shifts[:, :-1] * norm * np.hypot(rates, FAINT)
        relative = rate_errors / np.maximum(rates, FLOOR)
        if max(relative.max(), shifts[:, -1].max() * unit / high) < 3 * level.tolerance:
            break
    finer = min(resolution + 2, level.finest - 1)
    for number in branch.folds:
        # A fold is flat, so the rate at which it lies needs a finer grid than the curve does.
        ends = found[max(number - 3, 0)], found[min(number + 3, len(found) - 1)]
        highest = found[number, -1] > found[number - 1, -1]
        try:
            rough, fine = (
                _curve(ladder(each), unit, 1.0).fold(*ends, highest=highest)
                for each in (finer - 1, finer)
            )
        except ArithmeticError:
            continue
        drives[number], rates[number] = fine[-1] * unit, rates_at(fine[:-1] * norm)
        rate_errors[number] = np.abs(rates[number] - rates_at(rough[:-1] * norm))
        shifts[number] = np.abs(fine - rough)
    return GainCurve(
        drives=drives,
        rates=np.where(rates < 1e-4, 0.0, rates),
        drive_errors=shifts[:, -1] * unit,
        rate_errors=rate_errors,
        folds=branch.folds,
        complete=branch.complete and bool(np.isclose(drives[-1], high)),
    )


def _way(curve: Continuation, point: Floats) -> Floats:
    residual = curve.residual(point)
    return np.asarray(np.linalg.pinv(curve.slopes(point)) @ residual)


def _curve(equations: Equations, unit: float, step: float) -> Continuation:
    norm = equations.norm

    def jacobian(point: Floats) -> Floats:
        own, through, driven = equations.slopes(point[:-1] * norm, point[-1] * unit, by_drive=True)
        return np.column_stack([(np.diag(own) + through) * norm, driven * unit])

    return Continuation(
        residual=lambda point: equations.residual(point[:-1] * norm, point[-1] * unit),
        jacobian=jacobian,
        step=step,
        tolerance=equations.level.difference,
    )
