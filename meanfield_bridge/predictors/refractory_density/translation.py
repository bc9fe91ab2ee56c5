"""A model of escape-noise neurons in the terms of the theory."""

import math
from collections.abc import Iterator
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
    Stimulus,
)
from meanfield_bridge.theory.refractory_density import Adaptation, Input, Network, Neuron

_MOST_DELAYS = 24


class Translation:
    """With `stepped`, the network is the one that the simulator's steps make of the script's.

    With `nominal`, in-degrees are those of the rules. Drives are as at the script's time `start`.
    """

    def __init__(self, model: NetworkModel, *, stepped: bool, nominal: bool, start: float) -> None:
        self.model, self._stepped, self._nominal = model, stepped, nominal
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

    def _decay(self, population: Population, time: float) -> float:
        """The time constant with which the population's method makes a variable decay."""
        step = self.model.time_step
        if not (self._stepped and time and population.method == "euler"):
            return time
        if time <= step:
            raise Decline(f"in {population.name}, Euler's step is as long as a time constant")
        return -step / math.log1p(-step / time)

    def _gain(self, population: Population) -> float:
        """What keeps a steady input's effect, although `_decay` shortens the membrane's time."""
        time = _escaping(population).time_constant
        return time.mean / self._decay(population, time.mean) if time else 1.0

    def _neuron(self, population: Population) -> Neuron:
        own = _escaping(population)
        period = held = own.refractory_period.mean
        if not period < math.inf:
            raise Decline(f"each neuron of {population.name} fires only once")
        if self._stepped:
            held = self.model.simulated_refractory_period(period, clamped=True)
            period = held + self.model.time_step / 2
        if any(each.coupling.mean or each.clamped for each in own.adaptation):
            raise Decline(f"the adaptation of {population.name} is not driven by its spikes alone")
        return Neuron(
            hazard=own.hazard,
            time_constant=self._decay(population, own.time_constant.mean)
            if own.time_constant
            else 0.0,
            rest=own.rest.mean if own.rest else 0.0,
            reset=own.reset.mean if own.reset else None,
            refractory_period=period,
            held=held * own.clamped,
            adaptation=tuple(
                Adaptation(
                    jump=each.jump.mean * (self._gain(population) if current else 1.0),
                    time_constant=self._decay(population, each.time_constant.mean),
                    current=current,
                )
                for each in own.adaptation
                for current in [each.kind is AdaptationKind.CURRENT]
            ),
            linear_chance=own.linear_chance and self._stepped,
        )

    def _way_in(self, part: Projection | PoissonDrive | Stimulus) -> Input:
        """With the weight of one unit of the model's, and the delay that the step adds."""
        population, step = self.model.population(part.target), self.model.time_step
        receptor, membrane = population.receptor(part.receptor), _escaping(population).time_constant
        rise = receptor.time_constant if receptor.kernel is Kernel.ALPHA else receptor.rise_time
        decay, written = self._decay(population, receptor.time_constant.mean), membrane
        weight, delay = self._gain(population), 0.0
        if membrane is None and not rise:
            written = receptor.time_constant
        if self._stepped and isinstance(part, Connection):
            delay = step * part.before_threshold
            if written and written.mean and not (membrane and decay):
                # A jump of what the hazard reads comes just after one test, or just before one.
                time = self._decay(population, written.mean)
                weight = math.exp((part.before_threshold - 0.5) * step / time)
                weight, delay = weight * (1.0 if membrane else time / written.mean), step / 2
        if self._stepped and membrane and decay and population.method == "exponential_euler":
            weight *= step / decay / -math.expm1(-step / decay)
        reversal = receptor.reversal_potential
        return Input(
            target=self.names.index(part.target),
            weight=weight,
            delay=delay,
            decay=decay,
            rise=self._decay(population, rise.mean) if rise else 0.0,
            reversal_potential=reversal.mean if reversal else None,
        )

    def synapses(self, part: Connection) -> float:
        """How many pass a spike on, for each neuron."""
        count = part.nominal_in_degree if self._nominal else part.in_degree.mean
        return count * part.release_probability.mean

    def _projection(self, part: Projection) -> Iterator[Input]:
        way = replace(self._way_in(part), source=self.names.index(part.source))
        whole = way.weight * self.synapses(part) * part.weight.mean
        for delay, share in self._delays(part):
            yield replace(way, weight=whole * share, delay=way.delay + delay)

    def _delays(self, part: Projection) -> list[tuple[float, float]]:
        """Each with its share of the summed weight."""
        step = self.model.time_step
        if not part.delay.varies:
            return [(round(part.delay.mean / step) * step if self._stepped else part.delay.mean, 1)]
        edges = part.edges()
        delays = np.rint(edges.delays / step) * step if self._stepped else edges.delays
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
            if drive.once_per_step and self._stepped:
                rate = np.minimum(rate, 1 / self.model.time_step)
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
