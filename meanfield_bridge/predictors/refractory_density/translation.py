"""A model of escape-noise neurons in the terms of the theory."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Decline
from meanfield_bridge.model import (
    AdaptationKind,
    Connection,
    EscapeNoiseNeuron,
    Kernel,
    NetworkModel,
    PoissonDrive,
    Population,
    Projection,
    StepEffect,
    Stimulus,
)
from meanfield_bridge.predictors.shared import stepped
from meanfield_bridge.theory.refractory_density import Adaptation, Input, Network, Neuron

_MOST_DELAYS = 24


class Translation:
    """Its `model` is the script's, as `read`, with these `effects` of the step.

    With `nominal`, in-degrees are those of the rules. Drives are as at the script's time `start`.
    """

    def __init__(
        self, model: NetworkModel, *, effects: Collection[StepEffect], nominal: bool, start: float
    ) -> None:
        self.read, self._nominal = model, nominal
        self.model = model = stepped(model, effects)
        self.names = [each.name for each in model.populations]
        self._drives = [each for each in model.drives if isinstance(each, PoissonDrive | Stimulus)]
        at_first = self.drives(np.array([start + model.time_step / 2]))[0].tolist()
        try:
            self.network = Network(
                neurons=tuple(map(self._neuron, model.populations)),
                sizes=tuple(each.size for each in model.populations),
                inputs=(
                    *(part for each in model.projections for part in self._projection(each)),
                    *(
                        replace(self._way_in(each), rate=rate)
                        for each, rate in zip(self._drives, at_first, strict=True)
                    ),
                ),
                step=model.time_step,
            )
        except ValueError as error:
            raise Decline(str(error)) from error

    def _neuron(self, population: Population) -> Neuron:
        own = _escaping(population)
        held = own.refractory_period.mean
        if not held < math.inf:
            raise Decline(f"each neuron of {population.name} fires only once")
        # A period without a clamp lasts until a test, and the theory's tests lie in mid-step.
        period = held + self.model.dead_time * (1 if own.clamped or not held else -1)
        if any(each.coupling.mean or each.clamped for each in own.adaptation):
            raise Decline(f"the adaptation of {population.name} is not driven by its spikes alone")
        return Neuron(
            hazard=own.hazard,
            time_constant=own.time_constant.mean if own.time_constant else 0.0,
            rest=own.rest.mean if own.rest else 0.0,
            reset=own.reset.mean if own.reset else None,
            refractory_period=period,
            held=held * own.clamped,
            adaptation=tuple(
                Adaptation(
                    jump=each.jump.mean,
                    time_constant=each.time_constant.mean,
                    current=each.kind is AdaptationKind.CURRENT,
                )
                for each in own.adaptation
            ),
            linear_chance=own.linear_chance and StepEffect.STEP in self.model.effects,
        )

    def _way_in(self, part: Projection | PoissonDrive | Stimulus) -> Input:
        receptor = self.model.population(part.target).receptor(part.receptor)
        rise = receptor.time_constant if receptor.kernel is Kernel.ALPHA else receptor.rise_time
        reversal = receptor.reversal_potential
        return Input(
            target=self.names.index(part.target),
            weight=1.0,
            decay=receptor.time_constant.mean,
            rise=rise.mean if rise else 0.0,
            reversal_potential=reversal.mean if reversal else None,
        )

    def synapses(self, part: Connection) -> float:
        """How many pass a spike on, for each neuron."""
        count = part.nominal_in_degree if self._nominal else part.in_degree.mean
        return count * part.release_probability.mean

    def _projection(self, part: Projection) -> Iterator[Input]:
        way = replace(self._way_in(part), source=self.names.index(part.source))
        whole = self.synapses(part) * part.weight.mean
        for delay, share in self._delays(part):
            # The theory's own steps already make a spike wait for its test.
            yield replace(way, weight=whole * share, delay=max(delay - self.model.dead_time, 0.0))

    def _delays(self, part: Projection) -> list[tuple[float, float]]:
        """Each with its share of the summed weight."""
        if not part.delay.varies:
            return [(part.delay.mean, 1)]
        edges = part.edges()
        delays = edges.delays
        weights = np.broadcast_to(edges.weights if part.weight.mean else 1.0, delays.shape)
        groups = np.digitize(delays, np.linspace(delays.min(), delays.max(), _MOST_DELAYS))
        counts, sums, shares = (np.bincount(groups, each) for each in (None, delays, weights))
        used = counts > 0
        return list(zip(sums[used] / counts[used], shares[used] / shares.sum(), strict=True))

    def drives(self, times: Floats) -> Floats:
        """A row for each time of the script, and a column for each drive."""
        found = np.zeros((times.size, len(self._drives)))
        for column, drive in zip(found.T, self._drives, strict=True):
            if isinstance(drive, Stimulus):
                column[:] = _alike(drive.name, drive.course.values(times))
                continue
            rate, weight = np.full((2, times.size), [[drive.rate.mean], [drive.weight.mean]])
            if drive.rate_course:
                sent = np.maximum(times - drive.delay.mean, times.min())
                rate = _alike(drive.name, drive.rate_course.values(sent)).clip(0)
            if drive.weight_course:
                weight = _alike(drive.name, drive.weight_course.values(times))
            column[:] = self.synapses(drive) * rate * weight
        return found


def _escaping(population: Population) -> EscapeNoiseNeuron:
    assert isinstance(population.neuron, EscapeNoiseNeuron)
    return population.neuron


def _alike(name: str, values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise Decline(f"{name} is not finite at all times")
    if not np.allclose(values, values[:, :1], rtol=1e-9, atol=0):
        raise Decline(f"{name} changes in time, and differs among the neurons of a population")
    return values[:, 0]
