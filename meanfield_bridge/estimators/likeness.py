"""How alike two time courses are: their cross-correlation, and the distance of their spectra."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import correlate
from scipy.special import betainc

from meanfield_bridge.arrays import Floats
from meanfield_bridge.estimators.mean_potential import is_constant, power_shares

_BLOCKS = 8
_BAND = 1.0  # Hz


@dataclass(frozen=True, kw_only=True, eq=False)
class CrossCorrelation:
    """`value` is the correlation of largest size, with its sign. The second course has this `lag`.

    `p_value` bounds the chance of one as large, at any of the `lags`, between independent courses
    with these spectra. They are worth so many independent `samples`.
    """

    value: float
    stderr: float
    lag: float
    p_value: float
    samples: float
    lags: Floats
    values: Floats


Pairs = Sequence[tuple[Floats, Floats]]


def _check(pairs: Pairs, step: float) -> None:
    sizes = {np.shape(each) for pair in pairs for each in pair}
    if len(sizes) != 1 or len(min(sizes)) != 1 or min(sizes)[0] < 4 * _BLOCKS or not step > 0:
        raise ValueError(f"the courses need one length, of {4 * _BLOCKS} steps or more")
    if any(is_constant(each) or not np.isfinite(each).all() for pair in pairs for each in pair):
        raise ValueError("a course is constant or not finite")


def cross_correlation(pairs: Pairs, step: float, longest: float = 0.05) -> CrossCorrelation:
    """Of two courses within the lag `longest`, averaged over independent `pairs`.

    Bartlett's formula gives the variance under independence, and Rice's the chance that a search
    over lags adds. Raises ValueError for a course that is constant.
    """
    _check(pairs, step)
    scores = np.array([[(each - each.mean()) / each.std() for each in pair] for pair in pairs])
    size = scores.shape[-1]
    reach = min(round(longest / step), size // 4)
    shifts = np.arange(-reach, reach + 1)
    sums = np.mean([correlate(late, early)[size - 1 + shifts] for early, late in scores], axis=0)
    values = np.clip(sums / (size - np.abs(shifts)), -1, 1)
    # By the plain sums, which favour the shortest of the lags at which two rhythms match alike.
    best = int(np.abs(sums).argmax())
    shift, value = int(shifts[best]), float(values[best])
    early = scores[:, 0, max(-shift, 0) : size - max(shift, 0)]
    late = scores[:, 1, max(shift, 0) : size - max(-shift, 0)]
    influence = early * late - value * (early**2 + late**2) / 2
    parts = [block.mean() for each in influence for block in np.array_split(each, _BLOCKS)]
    samples, frequency = _bartlett(scores, step)
    left, freedom = 1 - value**2, max(samples - 1, 1.0)
    crossings = 2 * (2 * reach * step * frequency) * left ** ((freedom - 1) / 2)
    return CrossCorrelation(
        value=value,
        stderr=float(np.std(parts, ddof=1)) / math.sqrt(len(parts)),
        lag=shift * step,
        p_value=min(float(betainc(freedom / 2, 0.5, left)) + crossings, 1.0),
        samples=samples,
        lags=shifts * step,
        values=values,
    )


def _bartlett(scores: Floats, step: float) -> tuple[float, float]:
    """One over a chance correlation's variance, and the RMS frequency of its change with lag."""
    size = scores.shape[-1]
    powers = np.abs(np.fft.fft(scores)) ** 2 / size**2
    shared = np.prod(powers, axis=1).mean(axis=0)
    squares = np.fft.fftfreq(size, step) ** 2
    total = max(float(shared.sum()), 1 / size)
    return len(scores) / total, math.sqrt(shared @ squares / total)


def spectral_distance(pairs: Pairs, step: float) -> float:
    """The sum of (P - Q)²/(P + Q): 0 for like spectra, and 2 for those with nothing in common.

    P and Q are the shares of the power in bands of 1 Hz, each averaged over the `pairs`.
    """
    _check(pairs, step)
    spectra = [[power_shares(each, step) for each in pair] for pair in pairs]
    bands = (spectra[0][0][0] / _BAND + 1e-9).astype(int)
    one, other = np.mean([[np.bincount(bands, own) for _, own in pair] for pair in spectra], axis=0)
    some = one + other > 0
    return float(np.sum((one - other)[some] ** 2 / (one + other)[some]))
