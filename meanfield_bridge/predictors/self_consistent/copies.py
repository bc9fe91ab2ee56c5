"""The user's own neurons, as the theory's circuit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.extension import (
    Copies,
    Probe,
    ProbeDesign,
    Stimulation,
    Trains,
    probe_drift,
    probe_warm_up,
)
from meanfield_bridge.model import NetworkModel
from meanfield_bridge.predictors.self_consistent.wiring import Wiring
from meanfield_bridge.recording import PopulationRecording, Potentials, Recording
from meanfield_bridge.theory.self_consistent import Circuit, Pool

TRIALS = 8
"""Of each neuron in a probe that follows time."""

_KEPT_RUNS = 64
_SETTLED, _LONGEST_WARM_UP = 0.02, 3.0

Cancelled = Mapping[tuple[str, str], float]


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Copies, with the neuron that each one is."""

    recording: Recording
    originals: Mapping[str, Integers]


class Neurons:
    """`spend` is told the seconds of each run. The latest runs are kept, under their seeds."""

    def __init__(
        self,
        model: NetworkModel,
        wiring: Wiring,
        probe: Probe,
        design: ProbeDesign,
        spend: Callable[[float], None],
    ) -> None:
        self._model, self._wiring, self._design, self._spend = model, wiring, design, spend
        self._probe = probe
        self._trials = TRIALS if design.follows_time else 1
        self._warm_up = 0.0 if design.follows_time else probe_warm_up(model)
        self._orders = [np.argsort(each, kind="stable") for each in wiring.kinds]
        self._runs: dict[int, Batch] = {}

    def rewired(self, wiring: Wiring) -> "Neurons":
        """The same probe, with other kinds."""
        other = Neurons(self._model, wiring, self._probe, self._design, self._spend)
        other._warm_up = self._warm_up
        return other

    def circuit(self, copies: Copies = Copies.OWN, cancelled: Cancelled | None = None) -> Circuit:
        return Circuit(
            respond=partial(self._respond, copies=copies, cancelled=cancelled or {}),
            kinds=self._wiring.counts,
            couplings=self._wiring.couplings,
        )

    def batch(self, seeds: Sequence[int]) -> Batch:
        """These runs, as if they had been one of more copies."""
        runs = [self._runs[seed] for seed in seeds]
        populations = zip(*(each.recording.populations for each in runs), strict=True)
        return Batch(
            recording=replace(runs[0].recording, populations=tuple(map(_joined, populations))),
            originals={
                n: np.concatenate([e.originals[n] for e in runs]) for n in runs[0].originals
            },
        )

    def latest(self) -> Batch:
        return self.batch(list(self._runs)[-1:])

    def warm_longer(self, batch: Batch) -> bool:
        """Triple the warm-up if these copies had not settled, and if it is not yet the longest."""
        recording = batch.recording
        drift = max(probe_drift(each, recording.duration) for each in recording.populations)
        if drift < _SETTLED or self._warm_up >= _LONGEST_WARM_UP:
            return False
        self._warm_up = min(3 * self._warm_up, _LONGEST_WARM_UP)
        return True

    def stratify(self) -> None:
        """From now on, copy neurons evenly across the range of rates that the last run suggests."""
        batch = self.latest()
        for number, kinds in enumerate(self._wiring.kinds):
            self._orders[number] = np.lexsort((self._expected_rates(batch, number), kinds))

    def _expected_rates(self, batch: Batch, number: int) -> Floats:
        """Of every neuron of a population, by a linear fit of its copies' rates to their traits."""
        copies, traits = batch.recording.populations[number], self._wiring.traits[number]
        rates = np.bincount(copies.neurons, minlength=copies.size) / batch.recording.duration
        return np.asarray(traits @ np.linalg.lstsq(traits[batch.originals[copies.name]], rates)[0])

    def _originals(self, seed: int) -> dict[str, Integers]:
        random, count, found = np.random.default_rng(seed), self._design.copies // self._trials, {}
        for population, order in zip(self._model.populations, self._orders, strict=True):
            places = (np.arange(count) + random.random(count)) * order.size / count
            # Only the first copies have their potential kept.
            found[population.name] = random.permutation(order[places.astype(np.intp)])
        return {name: np.repeat(each, self._trials) for name, each in found.items()}

    def _respond(
        self,
        inputs: Sequence[Pool],
        duration: float,
        seed: int,
        *,
        copies: Copies,
        cancelled: Cancelled,
    ) -> list[Pool]:
        names, originals = [each.name for each in self._model.populations], self._originals(seed)
        stimulation = Stimulation(
            inputs={name: self._trains(n, inputs[n], duration) for n, name in enumerate(names)},
            duration=duration,
            warm_up=self._warm_up,
            seed=seed,
            originals=originals,
            copies=copies,
            cancelled=cancelled,
        )
        recording = self._probe.run(stimulation)
        self._spend(duration + self._warm_up)
        self._runs.pop(seed, None)
        self._runs[seed] = Batch(recording=recording, originals=originals)
        self._runs = dict(list(self._runs.items())[-_KEPT_RUNS:])
        return [
            Pool(
                kinds=kinds[originals[each.name]],
                neurons=each.neurons.astype(np.int64),
                times=each.times,
                duration=recording.duration,
            )
            for each, kinds in zip(recording.populations, self._wiring.kinds, strict=True)
        ]

    def _trains(self, number: int, pool: Pool, duration: float) -> Trains:
        several, timed = self._wiring.counts[number] > 1, self._design.follows_time
        spikes = PopulationRecording(
            name="pool", size=pool.kinds.size, neurons=pool.neurons, times=pool.times
        )
        # Trains repeat, and a delay must not bring their ends to the start.
        pause = max((each.delay.maximum for each in self._model.projections), default=0.0)
        return Trains(
            pool=spikes,
            period=max(pool.duration, duration + (pause + self._model.time_step) * timed),
            shifted=not timed,
            kinds=pool.kinds if several else None,
            source_kinds=self._wiring.kinds[number] if several else None,
            trials=self._trials,
        )


def _joined(runs: Sequence[PopulationRecording]) -> PopulationRecording:
    first, potentials = runs[0], [each.potentials for each in runs if each.potentials]
    times = np.concatenate([each.times for each in runs])
    order = np.argsort(times, kind="stable")

    def numbered(parts: Sequence[PopulationRecording | Potentials]) -> Integers:
        return np.concatenate([each.neurons + n * first.size for n, each in enumerate(parts)])

    return replace(
        first,
        size=len(runs) * first.size,
        neurons=numbered(runs)[order],
        times=times[order],
        potentials=first.potentials
        and replace(
            first.potentials,
            neurons=numbered(potentials),
            values=np.hstack([each.values for each in potentials]),
        ),
    )
