"""The observables of one population in one state."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from meanfield_bridge.extension import Context, Status, Value
from meanfield_bridge.observables import (
    CV,
    FANO,
    FANO_WINDOW,
    ISI_DENSITY,
    NEURON_SPECTRUM,
    RATE,
    SPIKE_CONTRAST,
    Observable,
)
from meanfield_bridge.theory.diffusion import Disorder, SpikeTrain

OBSERVABLES = (RATE, CV, FANO, SPIKE_CONTRAST, NEURON_SPECTRUM, ISI_DENSITY)

_BAND = (0.5, 1000.0)  # Hz
_SURROGATE_RATE = 0.01  # Hz. Below it, surrogate trains would be empty.


class Statistics:
    """Works out each distinct spike train once, since populations often share one."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._fano = cache(partial(SpikeTrain.fano_factor, window=FANO_WINDOW))
        self._curves = {
            NEURON_SPECTRUM: cache(lambda train: train.sampled_spectrum(*_BAND)),
            ISI_DENSITY: cache(SpikeTrain.interval_density),
        }

    def values(
        self,
        population: str,
        train: SpikeTrain,
        disorder: Disorder,
        index: int,
        *,
        stable: bool,
        brief: bool,
    ) -> Iterator[Value]:
        """Every observable of the population numbered `index`; if `brief`, only rate and CV."""
        value = partial(Value, population=population)
        graph_sd = partial(_graph_sd, train=train, disorder=disorder, index=index)
        rate_sd = float(disorder.graph_rate_sd[index])
        yield value(observable=RATE, value=train.rate, graph_sd=rate_sd)
        if train.silent:
            for observable in OBSERVABLES[1:]:
                yield _undefined(population, observable, "the neurons are silent")
            return
        yield value(observable=CV, value=train.cv, graph_sd=graph_sd(lambda other: other.cv))
        if brief:
            return
        try:
            fano, error = self._fano(train)
            fano_sd = graph_sd(lambda other: self._fano(other)[0])
            yield value(observable=FANO, value=fano, stderr=error, graph_sd=fano_sd)
        except ArithmeticError as failure:
            yield _not_converged(population, FANO, failure)
        yield self._spike_contrast(population, train, stable=stable)
        for observable in self._curves:
            yield self._curve(population, observable, train)

    def _spike_contrast(self, population: str, train: SpikeTrain, *, stable: bool) -> Value:
        if not stable:
            return _undefined(population, SPIKE_CONTRAST, "the state is unstable")
        if train.rate < _SURROGATE_RATE:
            return _undefined(population, SPIKE_CONTRAST, "the neurons are almost silent")
        return self._context.independent_spike_contrast(population, rate=train.rate, cv=train.cv)

    def _curve(self, population: str, observable: Observable, train: SpikeTrain) -> Value:
        if train.periodic:
            note = f"firing is periodic at {train.rate:.4g} Hz, so the curve consists of lines"
            return _undefined(population, observable, note)
        try:
            x, curve = self._curves[observable](train)
        except ArithmeticError as failure:
            return _not_converged(population, observable, failure)
        note = ""
        if observable is ISI_DENSITY and train.immediate_share >= 0.001:
            note = f"leaves out the {train.immediate_share:.1%} of intervals that equal the "
            note += "refractory period"
        return Value(population=population, observable=observable, value=curve, x=x, note=note)


def _graph_sd(
    statistic: Callable[[SpikeTrain], float], *, train: SpikeTrain, disorder: Disorder, index: int
) -> float:
    """By the statistic's change over one standard deviation along each axis of the covariance.

    A slope would mislead, since the Fano factor of regular neurons ripples with their rate.
    """
    variances, axes = np.linalg.eigh(disorder.graph_covariance[index])
    changes = []
    for mean_step, sigma_step in (axes * np.sqrt(np.maximum(variances, 0))).T:
        for sign in (1, -1) if mean_step or sigma_step else ():
            mean, sigma = train.mean + sign * mean_step, max(train.sigma + sign * sigma_step, 0)
            other = replace(train, mean=float(mean), sigma=float(sigma))
            # Ever rarer spikes are a Poisson process, whose CV and Fano factor are 1.
            changes.append((1.0 if other.silent else statistic(other)) - statistic(train))
    return math.hypot(*changes) / math.sqrt(2)


def _undefined(population: str, observable: Observable, note: str) -> Value:
    return Value(
        population=population, observable=observable, value=None, status=Status.UNDEFINED, note=note
    )


def _not_converged(population: str, observable: Observable, failure: ArithmeticError) -> Value:
    return replace(_undefined(population, observable, str(failure)), status=Status.NOT_CONVERGED)
