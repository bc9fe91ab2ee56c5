"""The mean and the fluctuations of the membrane potential."""

import numpy as np

from meanfield_bridge.estimators.measurement import Estimate
from meanfield_bridge.estimators.spikes import Window, too_short
from meanfield_bridge.estimators.uncertainty import BLOCKS, Variance, merged, variance_of_mean
from meanfield_bridge.observables import V_MEAN, V_SD
from meanfield_bridge.recording import PopulationRecording

_MIN_DURATION = 0.1
_DIVERGED = 1e30


def potential_statistics(
    population: PopulationRecording, window: Window
) -> tuple[Estimate, Estimate, float | None]:
    """`v_mean`, `v_sd`, and the range from the 10th to the 90th percentile."""
    potentials = population.potentials
    if potentials is None or not potentials.values.size:
        return _missing("No potential was recorded.")
    ticks = (potentials.times - window.start) / window.tick + 1e-4
    traces = np.asarray(potentials.values[(ticks >= 0) & (ticks < window.length)].T, dtype=float)
    size, samples = traces.shape
    if not np.all(np.abs(traces) < _DIVERGED):
        return _missing("The potential diverged or became NaN.")
    if window.duration < _MIN_DURATION * (1 - 1e-9):
        return _missing(too_short(_MIN_DURATION))
    if samples < BLOCKS:
        return _missing(f"This needs {BLOCKS} samples of the potential after the transient.")

    unsampled = max(1 - size / population.size, 0.0)
    means = traces.mean(axis=1)
    mean_variance = variance_of_mean(means, traces / samples, unsampled=unsampled)

    squares = (traces - means[:, None]) ** 2
    plain = np.sqrt(squares.mean(axis=1))
    # Measured from the record's own mean, the variance lacks the variance of that mean.
    sds = np.sqrt(plain**2 + 4 * merged(traces / samples, 4, axis=1).var(axis=1, ddof=1))
    influence = squares / (2 * samples * np.where(sds > 0, sds, 1)[:, None])
    sd_variance = variance_of_mean(sds, influence, unsampled=unsampled)
    sd_variance += Variance(float(np.mean(sds - plain) / 2) ** 2)

    low, high = np.quantile(traces, [0.1, 0.9])
    return (
        Estimate(
            observable=V_MEAN,
            value=float(means.mean()),
            stderr=mean_variance.stderr,
            neurons=size,
            degrees_of_freedom=mean_variance.degrees_of_freedom,
        ),
        Estimate(
            observable=V_SD,
            value=float(sds.mean()),
            stderr=sd_variance.stderr,
            neurons=size,
            degrees_of_freedom=sd_variance.degrees_of_freedom,
            uncorrected=float(plain.mean()),
        ),
        float(high - low),
    )


def _missing(reason: str) -> tuple[Estimate, Estimate, None]:
    return Estimate.missing(V_MEAN, reason), Estimate.missing(V_SD, reason), None
