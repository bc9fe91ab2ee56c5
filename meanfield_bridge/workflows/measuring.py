"""Measures each epoch of each trial, and pools the repeats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meanfield_bridge.estimators import Estimate, PopulationMeasurement, measure
from meanfield_bridge.estimators.repeats import fano_trials, pool, pool_populations, rate_trace
from meanfield_bridge.model.epochs import Epoch
from meanfield_bridge.recording import Recording
from meanfield_bridge.script.seeds import derived_seed
from meanfield_bridge.workflows.simulating import Trial

_SAMPLING = 4


@dataclass(frozen=True, kw_only=True)
class Observation:
    """One epoch on one simulator: of each realisation, pooled over its trials, and of all.

    `across_trials` has the estimates that need no steady state, by population. The rest is
    empty for an epoch that gets only a trace.
    """

    simulator: str
    epoch: Epoch
    realisations: list[list[PopulationMeasurement]]
    pooled: list[PopulationMeasurement]
    across_trials: dict[str, list[Estimate]]


def sampling_seed(seed: int) -> int:
    return derived_seed(seed, _SAMPLING)


def observe(trials: Sequence[Trial], epoch: Epoch) -> Observation:
    """`trials` are all those of one simulator."""
    numbers = sorted({trial.realisation for trial in trials})
    groups = [[trial for trial in trials if trial.realisation == number] for number in numbers]
    realisations = (
        [] if epoch.trace_only else [_pooled([_measure(t, epoch) for t in g]) for g in groups]
    )
    recordings = [[trial.simulation.recording for trial in group] for group in groups]
    across_trials = {}
    for name in (population.name for population in recordings[0][0].populations):
        found = [pool([rate_trace(each, name, epoch.start, epoch.stop) for each in recordings])]
        if len(recordings[0]) > 1 and not epoch.trace_only:
            start = epoch.start + epoch.transient
            found.append(pool([fano_trials(each, name, start, epoch.stop) for each in recordings]))
        across_trials[name] = found
    return Observation(
        simulator=trials[0].simulator,
        epoch=epoch,
        realisations=realisations,
        pooled=_pooled(realisations),
        across_trials=across_trials,
    )


def _pooled(repeats: Sequence[Sequence[PopulationMeasurement]]) -> list[PopulationMeasurement]:
    return [pool_populations(each) for each in zip(*repeats, strict=True)]


def _measure(trial: Trial, epoch: Epoch) -> Sequence[PopulationMeasurement]:
    window = _window(trial.simulation.recording, epoch.start, epoch.stop)
    return measure(window, transient=epoch.transient, seed=sampling_seed(trial.seed)).populations


def _window(recording: Recording, start: float, stop: float) -> Recording:
    ends = np.array([start, stop]) - (recording.time_step or 0.0) / 2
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
                each, neurons=each.neurons[spikes], times=each.times[spikes], potentials=potentials
            )
        )
    return replace(recording, start=start, stop=stop, populations=tuple(populations))
