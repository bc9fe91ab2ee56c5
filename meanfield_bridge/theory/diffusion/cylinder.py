"""The Laplace transform of the first-passage time, a ratio of parabolic cylinder functions.

It is phi(start) / phi(threshold), where phi''/2 - y phi' = s phi and phi is bounded below. Where
|y² + 2s| is large, log(phi) has a WKB series. Elsewhere Taylor steps carry it up from y = -9.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import special

from meanfield_bridge.arrays import Floats

Complexes = NDArray[np.complex128]

_LARGE_S = 30.0
_LOW_Y = -9.0
_WKB_ORDER = 7
_TAYLOR_ORDER = 24


def log_passage_transform(s: Complexes, threshold: float, depths: Floats) -> Complexes:
    """log E exp(-s T), indexed [depth, s], for passages from increasing depths; Re s >= 0."""
    levels = np.append(threshold - depths[::-1], threshold)
    low = levels <= _LOW_Y
    large = np.abs(s) >= _LARGE_S
    logs = np.empty((levels.size, s.size), dtype=np.complex128)
    logs[:, large] = _wkb(s[large], levels[:, None])
    logs[np.ix_(low, ~large)] = _wkb(s[~large], levels[low, None])
    if not (large.all() or low.all()):
        logs[np.ix_(~low, ~large)] = _climb(s[~large], levels[~low])
    return np.asarray(logs[-2::-1] - logs[-1])


@cache
def _wkb_terms() -> tuple[list[Polynomial], list[Floats]]:
    """Polynomials in p = 1 + y/R, with R² = y² + 2s, for the series of phi'/phi and of log(phi).

    Order n of phi'/phi is R^(1 - 2n) P_n(p), by the Riccati equation. From n = 2 on, its
    integral is (p / 2s)^(n - 1) Q_n(p). Returns every P, and the coefficients of every Q.
    """
    p = Polynomial([0.0, 1.0])
    slopes = [p]
    for n in range(_WKB_ORDER):
        derivative = (1 - 2 * n) * (p - 1) * slopes[n] + p * (2 - p) * slopes[n].deriv()
        square = sum(slopes[k] * slopes[n + 1 - k] for k in range(1, n + 1))
        slopes.append(-(derivative + square) / 2)
    integrals = [
        np.asarray(((p * (2 - p)) ** (n - 2) * slopes[n]).integ().coef[n - 1 :], dtype=np.float64)
        for n in range(2, _WKB_ORDER + 1)
    ]
    return slopes, integrals


def _wkb(s: Complexes, y: Floats) -> Complexes:
    """log(phi), up to a term that depends on s alone."""
    root = np.sqrt(y**2 + 2 * s)
    # R + y and R - y have the product 2s, which gives the smaller without cancellation.
    larger = root + np.abs(y)
    smaller = 2 * s / larger
    plus, minus = np.where(y > 0, larger, smaller), np.where(y > 0, smaller, larger)
    p, small = plus / root, 1 / (root * minus)
    corrections = np.zeros_like(p)
    for coefficients in reversed(_wkb_terms()[1]):
        corrections = (corrections + _polynomial(coefficients, p)) * small
    amplitude = special.log1p(-p / 2) / 2
    return np.asarray(y * plus / 2 - s * np.log(minus) + amplitude + corrections)


def _polynomial(coefficients: Floats, x: Complexes) -> Complexes:
    """Horner's rule in place, which is several times faster than numpy's."""
    total = np.zeros_like(x)
    for coefficient in coefficients[::-1]:
        total *= x
        total += coefficient
    return total


def _climb(s: Complexes, levels: Floats) -> Complexes:
    """log(phi) at increasing levels above `_LOW_Y`, with the constant of `_wkb`."""
    y = _LOW_Y
    root = np.sqrt(y**2 + 2 * s)
    p = 2 * s / (root * (root - y))
    slope = sum(root ** (1 - 2 * n) * term(p) for n, term in enumerate(_wkb_terms()[0]))
    log = _wkb(s, np.array(y))
    orders = np.arange(1, _TAYLOR_ORDER + 1)
    logs = []
    while y < levels[-1]:
        step = 3 / (abs(y) + math.sqrt(y**2 + 2 * _LARGE_S))
        terms = [np.ones_like(s), slope]
        for k in range(_TAYLOR_ORDER - 1):
            terms.append((2 * y * terms[-1] + (2 * s + 2 * k) / (k + 1) * terms[-2]) / (k + 2))
        series = np.array(terms[1:])
        offsets = np.append(levels[(levels > y) & (levels <= y + step)] - y, step)
        # Not a matrix product: threads would cost more than they save.
        growth = np.einsum("lk,ks->ls", offsets[:, None] ** orders, series)
        slope = np.einsum("k,ks->s", orders * step ** (orders - 1), series) / (1 + growth[-1])
        *passed, log = log + special.log1p(growth)
        logs.extend(passed)
        y += step
    return np.array(logs)
