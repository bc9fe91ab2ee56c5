"""A steady state's numbers, with the fluctuations about it taken to be small."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from meanfield_bridge.extension import Detail, Value
from meanfield_bridge.observables import (
    ACTIVITY_COVARIANCE,
    ACTIVITY_SD,
    AUTOCORRELATION,
    COUNT_BIN,
    CV,
    FANO,
    FANO_WINDOW,
    ISI_DENSITY,
    NEURON_SPECTRUM,
    PEAK_FREQUENCY,
    POPULATION_SPECTRUM,
    RATE,
)
from meanfield_bridge.theory.refractory_density import Linearised, Network, SteadyState, hopf_point

LAGS = np.arange(-6, 7)
SILENT = 1e-3  # Hz
_LONGEST_LAG, _MOST_LAGS = 0.25, 2000
_MOST_MODES, _HOPF_REACH = 4, 20.0


def bin_steps(step: float) -> int:
    return max(round(COUNT_BIN / step), 1)


def of_trains(
    names: Sequence[str], state: SteadyState, coarser: SteadyState | None
) -> Iterator[Value]:
    """The error is the change from the `coarser` step, if the state is a limit of steps."""
    rough = (coarser or state).cohorts
    for name, neuron, cohort, other in zip(
        names, state.network.neurons, state.cohorts, rough, strict=True
    ):
        value = partial(Value, population=name)
        rate = 0.0 if cohort.rate < 1e-30 else cohort.rate
        yield value(observable=RATE, value=rate, stderr=abs(cohort.rate - other.rate))
        if cohort.rate < SILENT:
            yield Value.missing(name, CV, "the neurons are silent")
            continue
        yield value(observable=CV, value=cohort.cv, stderr=abs(cohort.cv - other.cv))
        intervals, density = cohort.interval_density()
        yield value(observable=ISI_DENSITY, x=intervals, value=density.clip(0))
        if neuron.adaptation:
            yield Value.missing(name, FANO, "adaptation correlates the intervals")
            continue
        fano, before = (each.fano_factor(FANO_WINDOW) for each in (cohort, other))
        yield value(observable=FANO, value=fano, stderr=abs(fano - before))
        lags, covariances = other.autocorrelation(_LONGEST_LAG)
        every = slice(None, None, -(-lags.size // _MOST_LAGS))
        yield value(observable=AUTOCORRELATION, x=lags[every], value=covariances[every])
        frequencies = np.arange(1, min(1001, max(0.5 / state.network.step, 3)), dtype=np.float64)
        yield value(observable=NEURON_SPECTRUM, x=frequencies, value=cohort.spectrum(frequencies))


def of_populations(names: Sequence[str], linear: Linearised, step: float) -> Iterator[Value]:
    """`step` is the simulator's, of which bins are made."""
    width, frequencies = bin_steps(step) * step, linear.frequencies
    spectra, covariances = linear.spectra(frequencies), linear.covariances(width, LAGS)
    active, peaks = np.flatnonzero(linear.state.rates >= SILENT), linear.peak_frequencies()
    for index in active:
        value, power = partial(Value, population=names[index]), spectra[:, index].clip(0)
        yield value(observable=POPULATION_SPECTRUM, x=frequencies, value=power)
        if peaks[index].size:
            yield value(observable=PEAK_FREQUENCY, value=float(peaks[index][0]))
        variance = max(covariances[LAGS.size // 2, index, index], 0)
        yield value(observable=ACTIVITY_SD, value=math.sqrt(variance))
        for other in active[active >= index]:
            yield value(
                observable=ACTIVITY_COVARIANCE,
                x=LAGS * width,
                value=covariances[:, index, other],
                partner=names[other],
            )


def of_modes(linear: Linearised) -> Iterator[Detail]:
    for number, mode in enumerate(linear.stability.modes[:_MOST_MODES], 1):
        which = "the leading mode" if number == 1 else f"mode {number}"
        yield Detail(name=f"growth rate of {which}", value=mode.growth_rate, unit="1/s")
        yield Detail(name=f"frequency of {which}", value=mode.frequency, unit="Hz")


def of_hopf_point(network: Network, *, stable: bool) -> Iterator[Detail]:
    """The nearest one, if all connections are strengthened or weakened alike."""

    def scaled(factor: float) -> Network:
        inputs = (
            each if each.source is None else replace(each, weight=factor * each.weight)
            for each in network.inputs
        )
        return replace(network, inputs=tuple(inputs))

    try:
        found = hopf_point(scaled, 1.0, _HOPF_REACH if stable else 1 / _HOPF_REACH, points=6)
    except ArithmeticError:
        return
    if found:
        note = "as a multiple of the script's recurrent weights"
        yield Detail(name="coupling at the Hopf point", value=found.value, note=note)
        yield Detail(name="frequency at the Hopf point", value=found.frequency, unit="Hz")
