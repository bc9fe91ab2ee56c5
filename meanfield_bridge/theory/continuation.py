"""Follows the solutions of n equations in n unknowns along a parameter, through their folds.

A point has the unknowns, and last the parameter. Scale them all so that a change of 1 is large.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from meanfield_bridge.arrays import Floats

__all__ = ["Branch", "Continuation"]

_ITERATIONS, _NEWTON_ITERATIONS = 8, 30
_SHORTEST, _CORNER, _MOST_POINTS = 1e-8, 1e-3, 2000
_STRAIGHT, _BENT = math.cos(0.2), math.cos(0.6)


@dataclass(frozen=True, kw_only=True, eq=False)
class Branch:
    """`points` has a row for each solution, in order. Those numbered `folds` are where it turns.

    A branch that is not `complete` was lost before it reached a bound or closed on itself.
    """

    points: Floats
    folds: tuple[int, ...]
    complete: bool


@dataclass(frozen=True, kw_only=True)
class Continuation:
    """Pseudo-arclength continuation (Keller 1977) of `residual(point) = 0`.

    `jacobian` has a column for each entry of a point, and is by differences if None. Either may
    raise ArithmeticError where it has no value. No step is longer than `step`.
    """

    residual: Callable[[Floats], Floats]
    jacobian: Callable[[Floats], Floats] | None = None
    step: float = 0.5
    tolerance: float = 1e-6

    def slopes(self, point: Floats) -> Floats:
        if self.jacobian is not None:
            return self.jacobian(point)
        here = self.residual(point)
        moved = [self.residual(point + each) for each in 1e-7 * np.eye(point.size)]
        return np.asarray((np.array(moved) - here).T / 1e-7)

    def solve(self, guess: Floats) -> Floats:
        """The solution at the guess's parameter, by Newton's method. Raises ArithmeticError."""
        point, fixed = guess, np.eye(guess.size)[-1]
        for _ in range(_NEWTON_ITERATIONS):
            slopes = self.slopes(point)
            if (found := self._correct(point, fixed, slopes, 1.0)) is not None:
                return found
            here = self.residual(point)
            change = _solved(np.vstack([slopes, fixed]), np.append(-here, 0))
            change /= max(float(np.linalg.norm(change)), 1.0)
            while np.linalg.norm(self.residual(point + change)) >= np.linalg.norm(here):
                change /= 3
                if np.linalg.norm(change) < 1e-3:
                    raise ArithmeticError("Newton's method found no solution")
            point = point + change
        raise ArithmeticError("Newton's method did not converge")

    def follow(
        self,
        start: Floats,
        low: float,
        high: float,
        *,
        rising: bool = True,
        beyond: Callable[[Floats], bool] = lambda _: False,
    ) -> Branch:
        """From a solution, until the parameter leaves its bounds or a point is `beyond`."""
        slopes = self.slopes(start)
        tangent = _tangent(slopes, np.eye(start.size)[-1] * (1 if rising else -1))
        points, folds, length = [start], list[int](), self.step
        sense = np.linalg.slogdet(np.vstack([slopes, tangent])).sign
        while length > _SHORTEST and len(points) < _MOST_POINTS:
            last = points[-1]
            try:
                try:
                    found, new_slopes, new_tangent = self._advance(last, tangent, slopes, length)
                    cornered = False
                except ArithmeticError:
                    if length > _CORNER:
                        raise
                    found, new_slopes, new_tangent = self._round(last, tangent, length, sense)
                    cornered = True
                ahead = [found]
                if new_tangent[-1] * tangent[-1] < 0:
                    if not cornered:
                        ahead.insert(0, self.fold(last, found, highest=tangent[-1] > 0))
                    folds.append(len(points) - cornered)
                for point in ahead:
                    if not low <= point[-1] <= high:
                        end = self.between(points[-1], point, np.clip(point[-1], low, high))
                        return _branch([*points, end], [e for e in folds if e < len(points)], True)
                    points.append(point)
            except ArithmeticError:
                length /= 3
                continue
            closed = len(points) > 8 and np.linalg.norm(found - start) < 0.6 * length
            if beyond(found) or (closed and new_tangent @ (points[1] - start) > 0):
                return _branch(points, folds, True)
            straight = cornered or bool(new_tangent @ tangent > _STRAIGHT)
            length = min(length * (1 + straight + 8 * cornered), self.step)
            slopes, tangent = new_slopes, new_tangent
        return _branch(points, folds, False)

    def _advance(
        self, last: Floats, tangent: Floats, slopes: Floats, length: float
    ) -> tuple[Floats, Floats, Floats]:
        """The next point, with its slopes and tangent. Raises ArithmeticError if it is too far."""
        found = self._correct(last + length * tangent, tangent, slopes, 0.4 * length)
        if found is None:
            raise ArithmeticError("the step is too long")
        slopes = self.slopes(found)
        if (ahead := _tangent(slopes, tangent)) @ tangent < _BENT:
            raise ArithmeticError("the branch bends too much")
        return found, slopes, ahead

    def _round(
        self, last: Floats, tangent: Floats, length: float, sense: float
    ) -> tuple[Floats, Floats, Floats]:
        """The same past a corner, where only the sign of a determinant tells the way onward."""
        slopes = self.slopes(last + 3 * length * tangent)
        onward = np.linalg.svd(slopes)[2][-1]
        onward *= sense * np.linalg.slogdet(np.vstack([slopes, onward])).sign
        return self._advance(last, onward, slopes, 30 * length)

    def crossings(self, branch: Branch, parameter: float) -> Iterator[Floats]:
        """Each solution on the branch at this value."""
        for one, other in pairwise(branch.points):
            if (one[-1] < parameter) != (other[-1] < parameter):
                yield self.between(one, other, parameter)

    def between(self, one: Floats, other: Floats, parameter: float) -> Floats:
        """The solution at a parameter that lies between those of two neighbouring ones."""
        if one[-1] == parameter:
            return one
        along = self._along(one, other, exact=True)
        found = along(brentq(lambda share: along(share)[-1] - parameter, 0, 1, xtol=1e-6))
        return np.append(found[:-1], parameter)

    def fold(self, one: Floats, other: Floats, *, highest: bool) -> Floats:
        """Where the parameter is highest, or lowest, between two points on or near a branch."""
        along, sign = self._along(one, other, exact=False), -1 if highest else 1
        best = minimize_scalar(
            lambda share: sign * along(share)[-1], bounds=(0, 1), options={"xatol": 3e-3}
        )
        return along(best.x)

    def _along(self, one: Floats, other: Floats, *, exact: bool) -> Callable[[float], Floats]:
        """The solution that lies across from a share of the chord."""
        chord, known = other - one, {0.0: one, 1.0: other}
        length, slopes = float(np.linalg.norm(chord)), self.slopes(one)

        def along(share: float) -> Floats:
            if share not in known or (share in (0, 1) and not exact):
                near = min(known, key=lambda each: abs(each - share))
                guess = known[near] + (share - near) * chord
                found = self._correct(guess, chord / length, slopes, length)
                if found is None:
                    found = self._correct(guess, chord / length, self.slopes(guess), length)
                if found is None:
                    raise ArithmeticError("the branch was lost between two of its points")
                known[share] = found
            return known[share]

        return along

    def _correct(
        self, guess: Floats, normal: Floats, slopes: Floats, reach: float
    ) -> Floats | None:
        """By Broyden's method, within the plane through the guess and at most `reach` from it."""
        matrix, point = np.vstack([slopes, normal]), guess
        try:
            here = self.residual(point)
            for _ in range(_ITERATIONS):
                change = _solved(matrix, np.append(-here, 0))
                point, size = point + change, float(np.linalg.norm(change))
                if not np.linalg.norm(point - guess) <= reach:
                    return None
                if size < min(self.tolerance, 1e-3 * reach):
                    return point
                here = self.residual(point)
                matrix[:-1] += np.outer(here, change) / size**2
        except ArithmeticError:
            pass
        return None


def _solved(matrix: Floats, vector: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(matrix, vector), np.float64)
    except np.linalg.LinAlgError as error:
        raise ArithmeticError("the equations are singular") from error


def _tangent(slopes: Floats, previous: Floats) -> Floats:
    tangent = _solved(np.vstack([slopes, previous]), np.eye(previous.size)[-1])
    return np.asarray(tangent / np.linalg.norm(tangent))


def _branch(points: list[Floats], folds: list[int], complete: bool) -> Branch:
    return Branch(points=np.array(points), folds=tuple(folds), complete=complete)
