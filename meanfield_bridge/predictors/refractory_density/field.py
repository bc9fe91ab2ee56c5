"""Numbers from runs of the field equation: of a lasting state, or under a changing drive."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.signal import spectrogram

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import AgeDensity, Context, State, Value
from meanfield_bridge.observables import (
    ACTIVITY_COVARIANCE,
    ACTIVITY_SD,
    BINS_IN_A_CYCLE,
    COUNT_BIN,
    CV,
    CYCLE_AMPLITUDE,
    ISI_DENSITY,
    PEAK_FREQUENCY,
    POPULATION_SPECTRUM,
    RATE,
    RATE_TRACE,
)
from meanfield_bridge.predictors.refractory_density.linear import LAGS, SILENT, bin_steps
from meanfield_bridge.predictors.refractory_density.translation import Translation
from meanfield_bridge.theory.refractory_density import Field, Scheme, SteadyState, integrate

_VISITS = 1e8  # Of one age in one step; they take about four seconds.
_SHORTEST, _LONGEST, _SETTLING = 5.0, 40.0, 1.0
_FEWEST_RUNS, _MOST_RUNS = 4, 100
_BLOCKS, _HIGHEST = 8, 1000.0
_FRAMES, _AGES, _SHOWN_CYCLES = 240, 60, 6
_FINEST_BIN, _MOST_POINTS = 1e-3, 4000
_MOST_TOO_OLD = 1e-4


def _affordable(state: SteadyState) -> float:
    """Seconds of the network's time. Only ages that some neuron has are visited."""
    network = state.network
    ages = sum(
        min(cohort.ages.size, 2 * size) + 2000 * bool(neuron.adaptation)
        for cohort, size, neuron in zip(state.cohorts, network.sizes, network.neurons, strict=True)
    )
    return _VISITS / ages * network.step


def lasting(
    translation: Translation,
    start: SteadyState,
    scheme: Scheme,
    context: Context,
    frequency: float | None,
) -> State:
    """What the field settles into from `start`. A rhythm is sought near `frequency`."""
    step, duration = start.network.step, float(np.clip(_affordable(start), _SHORTEST, _LONGEST))
    settling = _SETTLING + duration * (scheme is Scheme.DETERMINISTIC)
    duration = _SHORTEST if scheme is Scheme.DETERMINISTIC else duration
    shown = min(_SHOWN_CYCLES / (frequency or max(float(start.rates.max()), 10) / 4), 1.0)
    frames = settling + duration - np.linspace(shown, step, _FRAMES)
    found = integrate(
        start,
        settling + duration,
        scheme=scheme,
        seed=context.seed,
        frames=frames,
        transient=settling,
    )
    run = _Run(
        names=translation.names,
        sizes=start.network.sizes,
        rates=found.rates[round(settling / step) :],
        step=step,
        segment=1.0 if context.analysed >= 8 else 0.5,
    )
    values = []
    for index in range(len(run.names)):
        values += [run.rate(index), *_of_intervals(run.names[index], found.intervals[index], step)]
        if run.rates[:, index].mean() >= SILENT:
            values += run.of_fluctuations(index, frequency, noisy=scheme != Scheme.DETERMINISTIC)
    return State(
        values=[replace(each, note=each.note or "from the field equation") for each in values],
        stable=True,
        densities=list(_densities(translation, found, frames - frames[0], step)),
    )


def _with_error(parts: Floats) -> tuple[float, float]:
    """From independent `parts`. A verdict takes the error to be known, so it is raised a little."""
    return float(parts.mean()), 1.2 * float(parts.std(ddof=1)) / math.sqrt(parts.size)


def _in_bins(rates: Floats, steps: int) -> Floats:
    whole = len(rates) // steps
    return np.asarray(rates[: whole * steps].reshape(whole, steps, *rates.shape[1:]).mean(axis=1))


def _in_blocks(series: Floats) -> Floats:
    return _in_bins(series, len(series) // _BLOCKS)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Run:
    """Spectra have the `segment` that the network's will have, so that lines leak alike."""

    names: list[str]
    sizes: Sequence[float]
    rates: Floats
    step: float
    segment: float

    def rate(self, index: int) -> Value:
        mean, stderr = _with_error(_in_blocks(self.rates[:, index]))
        return Value(
            population=self.names[index], observable=RATE, value=max(mean, 0.0), stderr=stderr
        )

    def of_fluctuations(
        self, index: int, frequency: float | None, *, noisy: bool
    ) -> Iterator[Value]:
        value = partial(Value, population=self.names[index])
        size = max(round(self.segment / self.step), 8)
        frequencies, _, powers = spectrogram(
            self.rates[:, index], 1 / self.step, "hann", size, size // 2
        )
        kept = slice(2, max(int(np.searchsorted(frequencies, _HIGHEST)) + 1, 4))
        frequencies, powers = frequencies[kept], powers[kept].T / 2
        if noisy:
            scatter = math.sqrt(1.06 / len(powers))
            yield value(
                observable=POPULATION_SPECTRUM,
                x=frequencies,
                value=powers.mean(axis=0),
                scatter=scatter,
            )
        near = np.abs(frequencies / (frequency or math.inf) - 1) < 0.45
        if near.sum() > 2 and self.rates[:, index].std() > 1e-6 * self.rates[:, index].mean():
            # Squared, the power gives the top of a broad peak, and the middle of a leaking line.
            weights = _in_blocks(powers[:, near]) ** 2
            weights *= weights.mean(axis=0) > weights.mean(axis=0).max() / 50
            mean, stderr = _with_error(weights @ frequencies[near] / weights.sum(axis=1))
            yield value(observable=PEAK_FREQUENCY, value=mean, stderr=stderr)
            yield self._amplitude(index, mean, noisy=noisy)
        yield from self._of_bins(index)

    def _amplitude(self, index: int, frequency: float, *, noisy: bool) -> Value:
        steps = max(round(1 / (BINS_IN_A_CYCLE * frequency * self.step)), 1)
        binned = _in_bins(self.rates[:, index], steps)
        counting = noisy * binned * (1 / (steps * self.step) - binned).clip(0) / self.sizes[index]
        square, stderr = _with_error(_in_blocks(2 * ((binned - binned.mean()) ** 2 - counting)))
        size = math.sqrt(max(square, 0))
        stderr = math.sqrt(size**2 + stderr) - size
        return Value(
            population=self.names[index], observable=CYCLE_AMPLITUDE, value=size, stderr=stderr
        )

    def _of_bins(self, index: int) -> Iterator[Value]:
        value, steps = partial(Value, population=self.names[index]), bin_steps(self.step)
        binned = _in_bins(self.rates, steps)
        binned -= binned.mean(axis=0)
        variance, stderr = _with_error(_in_blocks(binned[:, index] ** 2))
        sd = math.sqrt(variance)
        yield value(observable=ACTIVITY_SD, value=sd, stderr=stderr / (2 * sd) if sd else 0.0)
        inner = np.arange(LAGS[-1], len(binned) - LAGS[-1])[:, None]
        for other in range(index, len(self.names)):
            blocks = _in_blocks(binned[inner, index] * binned[inner + LAGS, other])
            yield value(
                observable=ACTIVITY_COVARIANCE,
                x=LAGS * steps * self.step,
                value=blocks.mean(axis=0),
                stderr=math.sqrt(blocks.var(axis=0, ddof=1).mean() / len(blocks)),
                partner=self.names[other],
            )


def _of_intervals(name: str, counts: Floats, step: float) -> Iterator[Value]:
    counts = counts.clip(0)
    if counts.sum() < 100 or counts[-1] > _MOST_TOO_OLD * counts.sum():
        yield Value.missing(name, CV, "the field equation does not follow intervals so long")
        return
    intervals, shares = np.arange(1, counts.size + 1) * step, counts / counts.sum()
    cv = math.sqrt(max(shares @ intervals**2 / (shares @ intervals) ** 2 - 1, 0))
    yield Value(population=name, observable=CV, value=cv, stderr=cv / math.sqrt(counts.sum()))
    end = int(np.searchsorted(np.cumsum(shares), 0.999)) + 2
    group = -(-end // 500)
    x, density = (_in_bins(each[: end + group], group) for each in (intervals, shares / step))
    yield Value(population=name, observable=ISI_DENSITY, x=x, value=density)


def _densities(
    translation: Translation, found: Field, times: Floats, step: float
) -> Iterator[AgeDensity]:
    for population, counts in zip(translation.model.populations, found.counts, strict=True):
        shares = counts[:, :-1].clip(0) / population.size
        typical = np.cumsum(shares.mean(axis=0))
        end = max(int(np.searchsorted(typical, 0.995 * typical[-1])), 2)
        group = -(-end // _AGES)
        yield AgeDensity(
            population=population.name,
            times=times,
            ages=_in_bins(np.arange(shares.shape[1]) * step, group)[: end // group + 1],
            values=_in_bins(shares.T / step, group)[: end // group + 1].T,
        )


def in_time(
    translation: Translation, start: SteadyState, scheme: Scheme, context: Context, begin: float
) -> State:
    """The mean of several runs from the script's time `begin`; the density is that of the first."""
    model, step = translation.model, start.network.step
    count = round((model.start + model.duration - begin) / step)
    times = begin + (np.arange(count) + 0.5) * step
    drives, frames = translation.drives(times), np.linspace(0, model.duration - step, _FRAMES)
    runs = int(np.clip(_affordable(start) / (count * step), _FEWEST_RUNS, _MOST_RUNS))
    runs = 1 if scheme is Scheme.DETERMINISTIC else runs
    group = min(max(round(_FINEST_BIN / step), -(-count // _MOST_POINTS)), max(count // 2, 1))
    seeds, densities = np.random.SeedSequence(context.seed).generate_state(runs), []
    traces: list[Floats] = []
    for seed in seeds.tolist():
        wanted = None if traces else frames + model.start - begin
        found = integrate(
            start, count * step, scheme=scheme, seed=seed, drives=drives, frames=wanted
        )
        if not traces:
            densities = list(_densities(translation, found, frames + model.start, step))
        traces.append(_in_bins(found.rates, group))
        context.progress(len(traces) / runs)
    times, rates = _in_bins(times, group), np.stack(traces, axis=1)
    shown = times >= min(model.start - group * step, times[-2:][0])
    analysed = times >= min(model.start + model.duration - context.analysed, times[-1])
    values = []
    for index, name in enumerate(translation.names):
        own = rates[..., index]
        coarse = _in_bins(own, min(max(round(COUNT_BIN / group / step), 1), len(own)))
        errors = [
            math.sqrt(each.var(axis=-1, ddof=1).mean() / runs) if runs > 1 else 0.0
            for each in (coarse, own[analysed].mean(axis=0))
        ]
        value = partial(Value, population=name)
        trace, mean = own[shown].mean(axis=1).clip(0), max(float(own[analysed].mean()), 0.0)
        values += [
            value(observable=RATE_TRACE, x=times[shown], value=trace, stderr=errors[0]),
            value(observable=RATE, value=mean, stderr=errors[1]),
        ]
    return State(values=values, densities=densities)
