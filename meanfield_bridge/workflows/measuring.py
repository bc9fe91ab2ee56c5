"""Measures each epoch of each trial, and pools the repeats."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from meanfield_bridge import observables
from meanfield_bridge.arrays import Floats
from meanfield_bridge.estimators import Estimate, PopulationMeasurement, measure
from meanfield_bridge.estimators.covariance import activity_covariance
from meanfield_bridge.estimators.lifetime import lifetime
from meanfield_bridge.estimators.profile import fano_profile, profile, rate_profile
from meanfield_bridge.estimators.repeats import pool, pool_populations
from meanfield_bridge.estimators.spikes import PopulationSpikes, Window
from meanfield_bridge.estimators.trials import count_variance, fano_trials, rate_trace
from meanfield_bridge.model import NetworkModel
from meanfield_bridge.model.epochs import Epoch
from meanfield_bridge.recording import Recording
from meanfield_bridge.script.seeds import derived_seed
from meanfield_bridge.workflows.pools import Pools
from meanfield_bridge.workflows.simulating import Trial

RECORDED = "recording"
"""What stands for the simulator of spikes that were read from files."""

_SAMPLING = 4
_OF_SINGLE_NEURONS = (observables.RATE, observables.RATE_SD, observables.CV, observables.FANO)


class Topic(NamedTuple):
    """What a predicted value and an estimate must share to be compared."""

    population: str
    observable: observables.Observable
    partner: str | None = None
    axis: str | None = None


class Observation:
    """One epoch on one simulator, from all its `trials`, with the model of each realisation.

    `realisations` has the steady statistics of each, pooled over its trials, and `pooled` those of
    all. Both are empty for an epoch that gets only a trace. `pools` are of each first trial.
    """

    def __init__(self, trials: Sequence[Trial], models: Sequence[NetworkModel], epoch: Epoch):
        self.simulator, self.epoch, self._models = trials[0].simulator, epoch, models
        sizes = {each.name: each.size for each in trials[0].simulation.recording.populations}
        self.populations = [each.name for each in models[0].populations if each.name in sizes]
        self._whole = {e.name for e in models[0].populations if e.size == sizes.get(e.name)}
        groups = [[t for t in trials if t.realisation == n + 1] for n in range(len(models))]
        self._recordings = [[trial.simulation.recording for trial in group] for group in groups]
        self.realisations = [
            _pooled([_measure(trial, model, epoch) for trial in group])
            for group, model in zip(groups, models, strict=True)
            if not epoch.trace_only
        ]
        self.pooled = _pooled(self.realisations)
        self._further: dict[Topic, list[Estimate]] = {}
        self.pools = [
            Pools(recording=own[0], model=model, epoch=epoch)
            for own, model in zip(self._recordings, models, strict=True)
        ]
        seed = derived_seed(trials[0].seed, _SAMPLING)
        of_pools = [{} if epoch.trace_only else each.measure(seed) for each in self.pools]
        self.subjects = [
            *self.populations,
            *(n for n in of_pools[0] if all(n in e for e in of_pools)),
        ]
        for name in self.subjects[len(self.populations) :]:
            for observable in of_pools[0][name]:
                self._further[Topic(name, observable)] = [e[name][observable] for e in of_pools]
        for name in self.populations:
            trace = Topic(name, observables.RATE_TRACE)
            self._further[trace] = list(self._measure_further(trace))
            if len(groups[0]) > 1 and not epoch.trace_only:
                self.measure(Topic(name, observables.FANO_TRIALS))

    def estimates(self) -> Iterator[tuple[str, Estimate]]:
        """All that has been measured, pooled over realisations, with its population."""
        steady = {each.name: each.estimates.values() for each in self.pooled}
        for name in self.subjects:
            yield from ((name, estimate) for estimate in steady.get(name, ()))
            for topic, own in self._further.items():
                if topic.population == name and own:
                    # The noise of one realisation is what a trace of the potential is about.
                    yield name, own[0] if topic.observable == observables.V_TRACE else pool(own)

    def potential_range(self, name: str) -> float | None:
        """Of single neurons; for a pool, the mean over its neurons."""
        ranges = {each.name: each.potential_range for each in self.pooled}
        members = self._models[0].members(name)
        known = [own for each in members if (own := ranges.get(each.name)) is not None]
        sizes = [each.size for each in members]
        return float(np.average(known, weights=sizes)) if len(known) == len(sizes) else None

    def measure(self, topic: Topic) -> list[Estimate]:
        """One estimate for each realisation, or one of all; none if the epoch cannot give it."""
        if topic.population not in self.populations:
            return self._further.get(topic, [])
        if topic.population not in self._whole and topic.observable not in _OF_SINGLE_NEURONS:
            return []
        if topic.observable.name in observables.STEADY:
            position = self.populations.index(topic.population)
            return [each[position].estimates[topic.observable.name] for each in self.realisations]
        if topic not in self._further:
            self._further[topic] = list(self._measure_further(topic))
        return self._further[topic]

    def _measure_further(self, topic: Topic) -> Iterator[Estimate]:
        name, observable, partner, axis = topic
        start, stop = self.epoch.start + self.epoch.transient, self.epoch.stop

        def spikes(recording: Recording, population: str) -> PopulationSpikes:
            ticks = Window.between(start, stop, recording.time_step)
            return PopulationSpikes.of(recording.population(population), ticks)

        # A neuron's place in the script's graph need not be its place in a recorded one.
        if (partner and partner not in self._whole) or (axis and self.simulator == RECORDED):
            return
        if observable == observables.ACTIVITY:
            means = self.measure(Topic(name, observables.V_MEAN))
            yield from (replace(each, observable=observable) for each in means)
        if observable == observables.LIFETIME:
            yield lifetime([r for each in self._recordings for r in each], name, start, stop)
        for model, trials in zip(self._models, self._recordings, strict=True):
            if observable == observables.RATE_TRACE:
                yield rate_trace(trials, name, self.epoch.start, stop)
            elif observable == observables.FANO_TRIALS:
                yield fano_trials(trials, name, start, stop)
            elif observable == observables.COUNT_VARIANCE:
                yield count_variance(trials, name, start, stop)
            elif partner is not None and not self.epoch.trace_only:
                yield pool(
                    [
                        activity_covariance(spikes(r, name), spikes(r, partner), partner)
                        for r in trials
                    ]
                )
            elif axis is not None and not self.epoch.trace_only:
                positions = _positions(model, name, axis)
                if observable == observables.NOISE_PROFILE:
                    noises = (_input_noise(model, name, partial(spikes, each)) for each in trials)
                    yield pool([profile(observable, each, positions, axis) for each in noises])
                else:
                    make = rate_profile if observable == observables.RATE_PROFILE else fano_profile
                    yield pool([make(spikes(each, name), positions, axis) for each in trials])


def _input_noise(
    model: NetworkModel, name: str, spikes: Callable[[str], PopulationSpikes]
) -> Floats:
    """Of each neuron: the power of its recurrent input at high frequencies, before any filter."""
    power = np.zeros(model.population(name).size)
    for each in (each for each in model.projections if each.target == name):
        edges, source = each.edges(), spikes(each.source)
        rates = (source.counts / source.window.duration)[edges.sources]
        power += np.bincount(edges.targets, edges.weights**2 * rates, power.size)
    return power


def _positions(model: NetworkModel, name: str, axis: str) -> Floats:
    population = model.population(name)
    if axis != "in_degree":
        return population.properties[axis]
    degrees = np.zeros(population.size)
    for each in (each for each in model.projections if each.target == name):
        degrees += np.bincount(each.edges().targets, minlength=population.size)
    return degrees


def _pooled(repeats: Sequence[Sequence[PopulationMeasurement]]) -> list[PopulationMeasurement]:
    return [pool_populations(each) for each in zip(*repeats, strict=True)]


def _measure(trial: Trial, model: NetworkModel, epoch: Epoch) -> Sequence[PopulationMeasurement]:
    found = measure(
        window(trial.simulation.recording, epoch.start, epoch.stop),
        transient=epoch.transient,
        seed=derived_seed(trial.seed, _SAMPLING),
        held={each.name: each.held_for for each in model.populations},
    ).populations
    return [_as_sample(each, model.population(each.name).size) for each in found]


def _as_sample(measured: PopulationMeasurement, size: int) -> PopulationMeasurement:
    """If it has only some of the `size` neurons: with the error of having drawn those."""
    if (unrecorded := 1 - measured.rates.size / size) <= 0:
        return measured
    estimates = dict(measured.estimates)
    deviations = (measured.rates - measured.rates.mean()) ** 2 / (2 * measured.rates.std() or 1.0)
    for observable, values in zip(
        _OF_SINGLE_NEURONS, (measured.rates, deviations, measured.cvs, measured.fanos), strict=True
    ):
        own = estimates[observable.name]
        if values.size < 2:
            estimates[own.observable.name] = Estimate.missing(observable, "A sample needs two.")
        elif own.stderr is not None:
            drawn = (values.var(ddof=1) / values.size * unrecorded) ** 0.5
            estimates[observable.name] = replace(
                own,
                stderr=float(np.hypot(own.stderr, drawn)),
                degrees_of_freedom=min(own.degrees_of_freedom, values.size - 1),
            )
    return replace(measured, estimates=estimates)


def window(recording: Recording, start: float, stop: float) -> Recording:
    ends = np.array([start, stop]) - (recording.time_step or 1e-9) / 2
    populations = []
    for each in recording.populations:
        spikes, potentials = slice(*np.searchsorted(each.times, ends)), each.potentials
        if potentials is not None:
            rows = slice(*np.searchsorted(potentials.times, ends))
            potentials = replace(
                potentials, times=potentials.times[rows], values=potentials.values[rows]
            )
        populations.append(
            replace(
                each,
                neurons=each.neurons[spikes],
                times=each.times[spikes],
                potentials=potentials,
                means=None,
            )
        )
    return replace(recording, start=start, stop=stop, populations=tuple(populations))
