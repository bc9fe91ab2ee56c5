"""Whether the population rate is plainly not stationary."""

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.estimators.spikes import PopulationSpikes
from meanfield_bridge.estimators.uncertainty import BLOCKS

_MIN_SPIKES = 50
_MIN_DURATION = 0.1
_MIN_CHANGE = 0.2
# What a trend or a step explains, in units of the variance that it leaves in one block.
_MIN_EVIDENCE = 100.0
_SILENCE_OVER_LONGEST_GAP = 10


def drift(spikes: PopulationSpikes) -> str:
    """A sentence if activity dies out, starts late, ramps or switches; else empty."""
    window = spikes.window
    if spikes.ticks.size < _MIN_SPIKES or window.duration < _MIN_DURATION or window.length < BLOCKS:
        return ""
    if sentence := _silence(spikes):
        return sentence
    counts = spikes.totals(BLOCKS)
    position = np.linspace(-1, 1, BLOCKS)
    trend = np.maximum(np.polyval(np.polyfit(position, counts, 3), position), 0)
    step, first, end = _best_step(counts)
    fit = min(trend, step, key=lambda fit: float(np.sum((counts - fit) ** 2)))
    if np.ptp(fit) < _MIN_CHANGE * counts.mean() or _evidence(counts, fit) < _MIN_EVIDENCE:
        return ""

    rates = fit * BLOCKS / (spikes.size * window.duration)
    times = window.start + np.linspace(0, window.duration, BLOCKS + 1)
    if fit is trend:
        early, late = sorted([int(rates.argmin()), int(rates.argmax())])
        return (
            f"The rate drifts from {rates[early]:.3g} Hz near {times[early]:.3g} s"
            f" to {rates[late]:.3g} Hz near {times[late + 1]:.3g} s."
        )
    back = f", and back near {times[end]:.3g} s" if end < BLOCKS else ""
    return (
        f"The rate switches from {rates[0]:.3g} Hz to {rates[first]:.3g} Hz"
        f" near {times[first]:.3g} s{back}."
    )


def _silence(spikes: PopulationSpikes) -> str:
    """A silence at either end that is far longer than any between spikes."""
    window, ticks = spikes.window, spikes.ticks
    long = max(_SILENCE_OVER_LONGEST_GAP * int(np.diff(ticks).max()), window.length / 4)
    before, after = int(ticks[0]), window.length - int(ticks[-1])
    first, last = (window.start + int(tick) * window.tick for tick in (ticks[0], ticks[-1]))
    if before > long and after > long:
        return f"All spikes fall between {first:.3g} s and {last:.3g} s."
    if after > long:
        return f"The activity dies out: the last spike is at {last:.3g} s."
    return f"The activity starts only at {first:.3g} s." if before > long else ""


def _best_step(counts: Floats) -> tuple[Floats, int, int]:
    """The best fit with one level in the blocks from `first` up to `end`, and one outside.

    An excursion that returns must last three blocks, or a single burst would pass for one.
    """
    cumulative = np.concatenate([[0], np.cumsum(counts - counts.mean())])
    first, end = np.triu_indices(BLOCKS + 1, 1)
    allowed = (first > 0) & ((end == BLOCKS) | (end - first >= 3))
    first, end = first[allowed], end[allowed]
    inside = end - first
    best = np.argmax((cumulative[end] - cumulative[first]) ** 2 / (inside * (BLOCKS - inside)))
    within = (np.arange(BLOCKS) >= first[best]) & (np.arange(BLOCKS) < end[best])
    fit = np.where(within, counts[within].mean(), counts[~within].mean())
    return fit, int(first[best]), int(end[best])


def _evidence(counts: Floats, fit: Floats) -> float:
    left = float(np.sum((counts - fit) ** 2)) / (BLOCKS - 4)
    # Regular trains scatter less than Poisson ones, and slow beats among them are no drift.
    return float(np.sum((fit - counts.mean()) ** 2)) / max(left, float(counts.mean()))
