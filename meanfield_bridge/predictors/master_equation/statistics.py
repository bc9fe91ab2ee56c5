"""The observables of a stationary state."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Detail, Status, Value
from meanfield_bridge.observables import (
    ACTIVITY_COVARIANCE,
    ACTIVITY_SD,
    CORRELATION,
    COUNT_BIN,
    LIFETIME,
    POPULATION_SPECTRUM,
    RATE,
    Observable,
)
from meanfield_bridge.predictors.master_equation.layout import Layout
from meanfield_bridge.theory.master_equation import Moments, StationaryState
from meanfield_bridge.theory.master_equation.disorder import RateSpread

OBSERVABLES = (RATE, ACTIVITY_SD, CORRELATION, POPULATION_SPECTRUM, ACTIVITY_COVARIANCE)

_LAGS = np.arange(-6, 7)
_FREQUENCIES = 101


def rates(layout: Layout, state: StationaryState, spread: RateSpread) -> Iterator[Value]:
    moments = state.moments
    means, errors, note = state.first_order, state.first_order_stderr, "to first order"
    if moments:
        means, errors, note = moments.rates, moments.stderr(lambda each: each.rates), ""
    for index, name in enumerate(layout.names):
        if state.stable and not moments:
            note = "the fluctuations are so large that the second-order equations have no solution"
            yield Value.missing(name, RATE, note, Status.NOT_CONVERGED)
        else:
            yield Value(
                population=name,
                observable=RATE,
                value=float(means[index]),
                stderr=float(errors[index]),
                graph_sd=float(spread.over_graphs[index]),
                note=note,
            )


def fluctuations(layout: Layout, moments: Moments, spread: RateSpread) -> Iterator[Value]:
    """In the bins in which a recording is measured. Variances go with the rate between graphs."""
    step, scale = layout.model.time_step, layout.time_scale
    width = max(round(COUNT_BIN / step), 1) * step
    frequencies = np.linspace(0, 0.5 / scale, _FREQUENCIES)[1:]

    def both(statistic: Callable[[Moments], Floats]) -> tuple[Floats, Floats]:
        return statistic(moments), moments.stderr(statistic)

    sds = both(lambda m: np.sqrt(np.maximum(np.diag(m.binned_covariance(width)), 0)))
    correlations = both(lambda m: m.pair_correlation(width))
    spectra = both(lambda m: np.maximum(m.spectrum(frequencies).T, 0))
    covariances = both(lambda m: np.moveaxis(m.binned_covariance(width, _LAGS), 0, -1))
    saturated = (moments.expansion.output * scale >= 1).any()
    for index, name in enumerate(layout.names):
        if saturated:
            note = "a rate exceeds 1/T; shorten master-equation.time_scale"
            yield from (Value.missing(name, each, note) for each in OBSERVABLES[1:-1])
            continue
        rate = moments.rates[index]
        value = partial(_value, name, float(spread.over_graphs[index] / rate) if rate else 0.0)
        sd = value(ACTIVITY_SD, *(each[index] for each in sds))
        yield replace(sd, graph_sd=sd.graph_sd / 2)
        if not sd.value:
            yield from (
                Value.missing(name, each, "the neurons are silent") for each in OBSERVABLES[2:-1]
            )
            continue
        if np.isfinite([each[index] for each in correlations]).all():
            yield value(CORRELATION, *(each[index] for each in correlations))
        yield replace(value(POPULATION_SPECTRUM, *(each[index] for each in spectra)), x=frequencies)
        for other in (n for n in range(index, len(layout.names)) if sds[0][n]):
            curve = value(ACTIVITY_COVARIANCE, *(each[index, other] for each in covariances))
            yield replace(curve, x=_LAGS * width, partner=layout.names[other])


def _value(
    population: str, graph_share: float, observable: Observable, numbers: Floats, errors: Floats
) -> Value:
    return Value(
        population=population,
        observable=observable,
        value=numbers if observable.is_curve else float(numbers),
        stderr=_typical(errors),
        graph_sd=graph_share * _typical(numbers),
    )


def _typical(numbers: Floats) -> float:
    return float(np.sqrt(np.mean(numbers**2)))


def lifetimes(layout: Layout, moments: Moments, note: str = "") -> Iterator[Value]:
    time = moments.lifetime()
    error = time * float(moments.stderr(Moments.log_lifetime))
    for name in layout.names:
        if math.isfinite(time) and math.isfinite(error):
            text = f"{note}qualitative: it can be wrong by orders of magnitude"
            yield Value(population=name, observable=LIFETIME, value=time, stderr=error, note=text)
        else:
            yield Value.missing(name, LIFETIME, "it is beyond the floating-point range")


def details(layout: Layout, state: StationaryState) -> Iterator[Detail]:
    growth = (float(np.linalg.eigvals(state.gain).real.max()) - 1) / layout.time_scale
    yield Detail(name="growth rate of the leading mode", value=growth, unit="1/s")
    for index, name in enumerate(layout.names):
        detail = partial(Detail, population=name, unit="Hz")
        yield detail(name="first-order rate", value=float(state.first_order[index]))
        if state.moments:
            sd = math.sqrt(max(state.moments.covariance[index, index], 0))
            yield detail(name="activity sd, filtered", value=sd, note="the paper's sqrt(c)")
