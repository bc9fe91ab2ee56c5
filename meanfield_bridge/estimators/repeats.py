"""Pools the estimates of repeated runs: trials of one network, or realisations of its graph."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.stats import chi2

from meanfield_bridge.arrays import Floats
from meanfield_bridge.estimators.measurement import Estimate, PopulationMeasurement


def mean_with_error(
    values: Sequence[float],
    variances: Sequence[float],
    degrees_of_freedom: float,
    weights: Floats | float = 1.0,
) -> tuple[float, float, float]:
    """The mean of repeats, its standard error, and the degrees of freedom of that.

    The error is from their scatter or from their own errors, whichever gives the larger. Scatter
    that those cannot explain is known only from the repeats, and so has few degrees of freedom.
    `weights` have a mean of 1.
    """
    count, own = len(values), float(np.mean(np.multiply(variances, weights**2)))
    if count == 1:
        return values[0], own**0.5, degrees_of_freedom
    mean = float(np.mean(np.multiply(values, weights)))
    scatter = float(np.sum((np.subtract(values, mean) * weights) ** 2)) / (count - 1)
    explained = scatter * (count - 1) <= own * chi2.ppf(0.9, count - 1)
    freedom = degrees_of_freedom * count if explained else count - 1
    return mean, (max(scatter, own) / count) ** 0.5, freedom


def pool(estimates: Sequence[Estimate], durations: Sequence[float] | None = None) -> Estimate:
    """One estimate from those of repeats, which count by their `durations`, or else equally."""
    valued = [estimate.value is not None for estimate in estimates]
    known, lengths = list(compress(estimates, valued)), np.array(durations or [1.0] * len(valued))
    if len(estimates) == 1 or not known:
        return estimates[int(lengths.argmax())]
    weights = lengths[valued] / lengths[valued].mean()
    first = known[int(weights.argmax())]
    note = first.note
    if len(known) < len(estimates):
        note = f"From {len(known)} of {len(estimates)} repeats. {note}".strip()
    if first.x is not None:
        curves, errors = (
            np.array([np.interp(first.x, each.x, getattr(each, part)) for each in known])  # type: ignore[arg-type]
            for part in ("value", "stderr")
        )
        mean, shares = np.average(curves, axis=0, weights=weights), weights[:, None] ** 2
        scatter = (shares * (curves - mean) ** 2).sum(axis=0) / max(len(known) - 1, 1)
        variance = np.maximum((shares * errors**2).mean(axis=0), scatter) / len(known)
        return replace(
            first,
            value=mean,
            stderr=np.sqrt(variance),
            replicates=_pooled_replicates(known, np.asarray(first.x), weights),
            note=note,
        )
    value, stderr, freedom = mean_with_error(
        [float(np.asarray(each.value)) for each in known],
        [float(np.asarray(each.stderr)) ** 2 for each in known],
        min(each.degrees_of_freedom for each in known),
        weights,
    )
    return replace(
        first,
        value=value,
        stderr=stderr,
        degrees_of_freedom=freedom,
        bias=float(np.hypot.reduce(weights * [each.bias for each in known])) / len(known),
        uncorrected=_mean([each.uncorrected for each in known]),
        independent=_mean([each.independent for each in known]),
        note=note,
    )


def _pooled_replicates(
    estimates: Sequence[Estimate], x: Floats, weights: Floats
) -> tuple[Floats, ...]:
    """The k-th part of the whole is the k-th part of every repeat: the same neurons, say."""
    moved = (
        [
            np.array([np.interp(x, np.asarray(each.x), row) for row in rows])
            for rows in each.replicates
        ]
        for each in estimates
    )
    return tuple(np.average(same, axis=0, weights=weights) for same in zip(*moved, strict=False))


def _mean(values: Sequence[float | None]) -> float | None:
    known = [each for each in values if each is not None]
    return float(np.mean(known)) if known else None


def pool_populations(
    repeats: Sequence[PopulationMeasurement], durations: Sequence[float] | None = None
) -> PopulationMeasurement:
    first = repeats[0]
    return replace(
        first,
        estimates={
            name: pool([each.estimates[name] for each in repeats], durations)
            for name in first.estimates
        },
        rates=np.concatenate([each.rates for each in repeats]),
        cvs=np.concatenate([each.cvs for each in repeats]),
        fanos=np.concatenate([each.fanos for each in repeats]),
        synchrony=_mean([each.synchrony for each in repeats]),
        drift=next((each.drift for each in repeats if each.drift), ""),
        potential_range=_mean([each.potential_range for each in repeats]),
    )
