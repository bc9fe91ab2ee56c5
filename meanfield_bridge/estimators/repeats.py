"""Statistics over repeats of a run: trials of one network, or realisations of its graph."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import chi2

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.estimators.measurement import Estimate, PopulationMeasurement
from meanfield_bridge.observables import COUNT_BIN, FANO_TRIALS, FANO_WINDOW, RATE_TRACE
from meanfield_bridge.recording import Recording

_MOST_BINS = 2000
_GROUPS = 10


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


def _binned(
    recording: Recording, population: str, start: float, width: float, count: int
) -> tuple[Integers, Integers]:
    """The neuron and the bin of each spike in `count` bins from `start`."""
    spikes = recording.population(population)
    nudge = (recording.time_step or 0.0) / 2
    bins = np.floor((spikes.times - start + nudge) / width).astype(np.int64)
    inside = (bins >= 0) & (bins < count)
    return spikes.neurons[inside], bins[inside]


def _whole_steps(width: float, recording: Recording) -> float:
    step = recording.time_step
    return width if step is None else step * max(1, round(width / step))


def rate_trace(trials: Sequence[Recording], population: str, start: float, stop: float) -> Estimate:
    """With one trial the error is that of independent Poisson neurons, and the note says so."""
    size = trials[0].population(population).size
    wanted = COUNT_BIN * np.ceil((stop - start) / COUNT_BIN / _MOST_BINS)
    width = _whole_steps(min(wanted, stop - start), trials[0])
    count = max(int((stop - start) / width + 1e-6), 1)
    if len(trials) > 1:
        counts = [
            np.bincount(_binned(each, population, start, width, count)[1], minlength=count)
            for each in trials
        ]
        rates: Floats = np.array(counts) / (size * width)
        stderr, note = rates.std(axis=0, ddof=1) / np.sqrt(len(trials)), "Errors are over trials."
    else:
        neurons, bins = _binned(trials[0], population, start, width, count)
        cells = np.bincount(neurons % _GROUPS * count + bins, minlength=_GROUPS * count)
        rates = cells.reshape(_GROUPS, count) * _GROUPS / (size * width)
        stderr = np.sqrt(rates.mean(axis=0) / (size * width))
        note = "Errors are counting noise alone."
    return Estimate(
        observable=RATE_TRACE,
        value=rates.mean(axis=0),
        stderr=stderr,
        neurons=size,
        x=start + (np.arange(count) + 0.5) * width,
        replicates=(rates,),
        scale=max(float(rates.mean()), RATE_TRACE.floor),
        shared_noise_unknown=len(trials) == 1,
        note=f"Bins of {width * 1e3:g} ms. {note}",
    )


def fano_trials(
    trials: Sequence[Recording], population: str, start: float, stop: float
) -> Estimate:
    """Variance across trials, with n - 1, over the mean: summed over windows for each neuron.

    The error is a jackknife over trials, so it allows for correlation among neurons.
    """
    size = trials[0].population(population).size
    width = _whole_steps(FANO_WINDOW, trials[0])
    windows, repeats = int((stop - start) / width + 1e-6), len(trials)
    if repeats < 3 or windows < 1:
        return Estimate.missing(FANO_TRIALS, "It takes three trials and a window of 100 ms.")

    def counts(recording: Recording) -> Floats:
        neurons, bins = _binned(recording, population, start, width, windows)
        cells = neurons.astype(np.int64) * windows + bins
        return np.bincount(cells, minlength=size * windows).reshape(size, windows).astype(float)

    def fano(total: Floats, squares: Floats, number: int) -> float:
        variance, mean = (squares - total**2 / number) / (number - 1), total / number
        fired = mean.sum(axis=1) > 0
        return (
            float(np.mean(variance.sum(axis=1)[fired] / mean.sum(axis=1)[fired]))
            if fired.any()
            else np.nan
        )

    total, squares = np.zeros((2, size, windows))
    for each in map(counts, trials):
        total += each
        squares += each**2
    left_out = [fano(total - each, squares - each**2, repeats - 1) for each in map(counts, trials)]
    if np.isnan(left_out).any():
        return Estimate.missing(FANO_TRIALS, "Too few trials have spikes.")
    return Estimate(
        observable=FANO_TRIALS,
        value=fano(total, squares, repeats),
        stderr=float(np.sqrt((repeats - 1) * np.var(left_out))),
        neurons=int(np.count_nonzero(total.sum(axis=1))),
        degrees_of_freedom=repeats - 1,
    )
