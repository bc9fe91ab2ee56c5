"""The observables of one population's single neurons, in one state."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Context, Status, Value
from meanfield_bridge.observables import (
    AUTOCORRELATION,
    CV,
    FANO,
    FANO_WINDOW,
    ISI_DENSITY,
    NEURON_SPECTRUM,
    RATE,
    RATE_DENSITY,
    RATE_SD,
    SPIKE_CONTRAST,
    V_DENSITY,
    V_MEAN,
    V_SD,
    Observable,
)
from meanfield_bridge.theory.diffusion import Disorder, Ensemble, SpikeTrain

_OF_SPIKES = (CV, FANO, SPIKE_CONTRAST, NEURON_SPECTRUM, ISI_DENSITY, AUTOCORRELATION)
OBSERVABLES = (RATE, RATE_SD, *_OF_SPIKES, V_MEAN, V_SD, V_DENSITY, RATE_DENSITY)

_BAND = (0.5, 1000.0)  # Hz
_LONGEST_LAG = 0.1
_SURROGATE_RATE = 0.01  # Hz. Below it, surrogate trains would be empty.
_CURVES: dict[Observable, Callable[[Ensemble], tuple[Floats, Floats]]] = {
    NEURON_SPECTRUM: lambda neurons: neurons.sampled_spectrum(*_BAND),
    ISI_DENSITY: Ensemble.interval_density,
    AUTOCORRELATION: lambda neurons: neurons.autocorrelation(_LONGEST_LAG),
}


class Statistics:
    """Works out each distinct ensemble once, since populations often share one."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._known: dict[object, Any] = {}

    def values(
        self,
        population: str,
        neurons: Ensemble,
        disorder: Disorder,
        index: int,
        *,
        stable: bool,
        brief: bool,
    ) -> Iterator[Value]:
        """Every observable of the population numbered `index`; if `brief`, only rate and CV."""
        value = partial(Value, population=population)
        graph_sd = partial(_graph_sd, train=neurons.typical, disorder=disorder, index=index)
        rate_sd = float(disorder.graph_rate_sd[index])
        yield value(observable=RATE, value=neurons.rate, graph_sd=rate_sd)
        if neurons.silent:
            for observable in _OF_SPIKES[:1] if brief else _OF_SPIKES:
                yield Value.missing(population, observable, "the neurons are silent")
        else:
            yield value(observable=CV, value=neurons.cv, graph_sd=graph_sd(lambda one: one.cv))
        if brief:
            return
        yield from self._of_potential(population, neurons, disorder.graph_covariance[index])
        spread = math.sqrt(float(neurons.weights @ (neurons.rates - neurons.rate) ** 2))
        share = rate_sd / neurons.rate if neurons.rate else 0.0
        yield value(observable=RATE_SD, value=spread, graph_sd=share * spread)
        if spread > 1e-3 * RATE.floor:
            rates, density = neurons.rate_density()
            yield value(observable=RATE_DENSITY, value=density, x=rates)
        if neurons.silent:
            return
        try:
            fano, error = self._once(FANO, neurons, lambda each: each.fano_factor(FANO_WINDOW))
            fano_sd = graph_sd(lambda one: self._once(FANO, one, _fano_factor))
            yield value(observable=FANO, value=fano, stderr=error, graph_sd=fano_sd)
        except ArithmeticError as failure:
            yield Value.missing(population, FANO, str(failure), Status.NOT_CONVERGED)
        yield self._spike_contrast(population, neurons, stable=stable)
        for observable in _CURVES:
            yield self._curve(population, observable, neurons)

    def _once(self, what: Observable, of: Any, calculation: Callable[[Any], Any]) -> Any:
        key = of
        if isinstance(of, Ensemble):
            arrays = (each for each in vars(of.points).values() if isinstance(each, np.ndarray))
            key = of.points.neuron, *(each.astype(np.float32).tobytes() for each in arrays)
        if (what, key) not in self._known:
            self._known[what, key] = calculation(of)
        return self._known[what, key]

    def _of_potential(self, population: str, neurons: Ensemble, moves: Floats) -> Iterator[Value]:
        value = partial(Value, population=population)
        mean, sd = self._once(V_MEAN, neurons, Ensemble.potential)
        # The threshold holds the potential back, so it moves less than its input does.
        mean_sd, sigma_sd = np.sqrt(np.diag(moves))
        yield value(observable=V_MEAN, value=mean, graph_sd=float(mean_sd))
        yield value(observable=V_SD, value=sd, graph_sd=float(sigma_sd) / math.sqrt(2))
        if sd > 0:
            potentials, density = self._once(V_DENSITY, neurons, Ensemble.potential_density)
            yield value(observable=V_DENSITY, value=density, x=potentials)
        else:
            yield Value.missing(population, V_DENSITY, "the potential is constant")

    def _spike_contrast(self, population: str, neurons: Ensemble, *, stable: bool) -> Value:
        if not stable:
            return Value.missing(population, SPIKE_CONTRAST, "the state is unstable")
        if neurons.rate < _SURROGATE_RATE:
            return Value.missing(population, SPIKE_CONTRAST, "the neurons are almost silent")
        return self._context.independent_spike_contrast(
            population, rate=neurons.rate, cv=neurons.cv
        )

    def _curve(self, population: str, observable: Observable, neurons: Ensemble) -> Value:
        if neurons.periodic:
            note = f"firing is periodic at {neurons.rate:.4g} Hz, so the curve consists of lines"
            return Value.missing(population, observable, note)
        try:
            x, curve = self._once(observable, neurons, _CURVES[observable])
        except ArithmeticError as failure:
            return Value.missing(population, observable, str(failure), Status.NOT_CONVERGED)
        note = ""
        if observable is ISI_DENSITY and neurons.immediate_share >= 0.001:
            note = f"leaves out the {neurons.immediate_share:.1%} of intervals that equal the "
            note += "refractory period"
        return Value(population=population, observable=observable, value=curve, x=x, note=note)


def _fano_factor(train: SpikeTrain) -> float:
    return train.fano_factor(FANO_WINDOW)[0]


def _graph_sd(
    statistic: Callable[[SpikeTrain], float], *, train: SpikeTrain, disorder: Disorder, index: int
) -> float:
    """By the statistic's change over one standard deviation along each axis of the covariance.

    A slope would mislead, since the Fano factor of regular neurons ripples with their rate.
    """

    def of(one: SpikeTrain) -> float:
        """Ever rarer spikes are a Poisson process, whose CV and Fano factor are 1."""
        return 1.0 if one.silent else statistic(one)

    variances, axes = np.linalg.eigh(disorder.graph_covariance[index])
    changes = []
    for mean_step, sigma_step in (axes * np.sqrt(np.maximum(variances, 0))).T:
        for sign in (1, -1) if mean_step or sigma_step else ():
            mean, sigma = train.mean + sign * mean_step, max(train.sigma + sign * sigma_step, 0)
            changes.append(of(replace(train, mean=float(mean), sigma=float(sigma))) - of(train))
    return math.hypot(*changes) / math.sqrt(2)
