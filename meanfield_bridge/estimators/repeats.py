"""Pools the estimates of repeated runs: trials of one network, or realisations of its graph."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import chi2

from meanfield_bridge.arrays import Floats
from meanfield_bridge.estimators.measurement import Estimate, PopulationMeasurement


def mean_with_error(
    values: Sequence[float], variances: Sequence[float], degrees_of_freedom: float
) -> tuple[float, float, float]:
    """The mean of repeats, its standard error, and the degrees of freedom of that.

    The error is from their scatter or from their own errors, whichever gives the larger. Scatter
    that those cannot explain is known only from the repeats, and so has few degrees of freedom.
    """
    count, own = len(values), float(np.mean(variances))
    if count == 1:
        return values[0], own**0.5, degrees_of_freedom
    scatter = float(np.var(values, ddof=1))
    explained = scatter * (count - 1) <= own * chi2.ppf(0.9, count - 1)
    freedom = degrees_of_freedom * count if explained else count - 1
    return float(np.mean(values)), (max(scatter, own) / count) ** 0.5, freedom


def pool(estimates: Sequence[Estimate]) -> Estimate:
    """One estimate from those of equally long repeats."""
    known = [each for each in estimates if each.value is not None]
    if len(estimates) == 1 or not known:
        return estimates[0]
    first = known[0]
    note = first.note
    if len(known) < len(estimates):
        note = f"From {len(known)} of {len(estimates)} repeats. {note}".strip()
    if first.x is not None:
        curves, errors = (
            np.array([np.interp(first.x, each.x, getattr(each, part)) for each in known])  # type: ignore[arg-type]
            for part in ("value", "stderr")
        )
        scatter = curves.var(axis=0, ddof=1) if len(known) > 1 else 0.0
        variance = np.maximum((errors**2).mean(axis=0), scatter) / len(known)
        return replace(
            first,
            value=curves.mean(axis=0),
            stderr=np.sqrt(variance),
            replicates=_pooled_replicates(known),
            note=note,
        )
    value, stderr, freedom = mean_with_error(
        [float(np.asarray(each.value)) for each in known],
        [float(np.asarray(each.stderr)) ** 2 for each in known],
        min(each.degrees_of_freedom for each in known),
    )
    return replace(
        first,
        value=value,
        stderr=stderr,
        degrees_of_freedom=freedom,
        bias=float(np.hypot.reduce([each.bias for each in known])) / len(known),
        uncorrected=_mean([each.uncorrected for each in known]),
        independent=_mean([each.independent for each in known]),
        note=note,
    )


def _pooled_replicates(estimates: Sequence[Estimate]) -> tuple[Floats, ...]:
    """The k-th part of the whole is the k-th part of every repeat: the same neurons, say."""
    x = np.asarray(estimates[0].x)
    moved = (
        [
            np.array([np.interp(x, np.asarray(each.x), row) for row in rows])
            for rows in each.replicates
        ]
        for each in estimates
    )
    return tuple(np.mean(same, axis=0) for same in zip(*moved, strict=False))


def _mean(values: Sequence[float | None]) -> float | None:
    known = [each for each in values if each is not None]
    return float(np.mean(known)) if known else None


def pool_populations(repeats: Sequence[PopulationMeasurement]) -> PopulationMeasurement:
    first = repeats[0]
    return replace(
        first,
        estimates={
            name: pool([each.estimates[name] for each in repeats]) for name in first.estimates
        },
        rates=np.concatenate([each.rates for each in repeats]),
        cvs=np.concatenate([each.cvs for each in repeats]),
        fanos=np.concatenate([each.fanos for each in repeats]),
        synchrony=_mean([each.synchrony for each in repeats]),
        drift=next((each.drift for each in repeats if each.drift), ""),
        potential_range=_mean([each.potential_range for each in repeats]),
    )
