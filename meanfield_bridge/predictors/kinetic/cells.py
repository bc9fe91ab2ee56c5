"""One population's neurons and synapses in the terms of the theory."""

from dataclasses import replace

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Decline
from meanfield_bridge.model import (
    Connection,
    Feature,
    Kernel,
    LeakyNeuron,
    NetworkModel,
    PoissonDrive,
    Population,
    Projection,
    Spread,
    Stimulus,
)
from meanfield_bridge.theory.kinetic import Conductance, Neuron

COVERS = frozenset(
    {
        Feature.LEAKY_NEURON,
        Feature.HETEROGENEOUS_NEURONS,
        Feature.CLAMPED_REFRACTORINESS,
        Feature.DELTA_SYNAPSE,
        Feature.EXPONENTIAL_SYNAPSE,
        Feature.CONDUCTANCE,
        Feature.RELEASE_PROBABILITY,
        Feature.DELAY,
        Feature.SPREAD_DELAYS,
        Feature.SPREAD_WEIGHTS,
        Feature.SPREAD_IN_DEGREE,
        Feature.STRUCTURED_CONNECTIVITY,
        Feature.POISSON_DRIVE,
        Feature.SHARED_DRIVE,
        Feature.HETEROGENEOUS_DRIVE,
        Feature.STIMULUS,
        Feature.TIME_VARYING_DRIVE,
    }
)
WITH_A_RISE = frozenset({Feature.ALPHA_SYNAPSE, Feature.TWO_STAGE_SYNAPSE})


class Cells:
    """Receptors with the same reversal potential and decay are one conductance.

    The model is as simulated, or the textbook's. Raises Decline for currents,
    and for parameters that vary among the neurons.
    """

    def __init__(self, model: NetworkModel, population: Population, *, textbook: bool) -> None:
        self.population, self._model, self._textbook = population, model, textbook
        parts = [
            each for each in (*model.projections, *model.drives) if each.target == population.name
        ]
        self.projections = [each for each in parts if isinstance(each, Projection)]
        self.drives = [each for each in parts if isinstance(each, PoissonDrive | Stimulus)]
        self._conductances: dict[str, Conductance] = {}
        for each in parts:
            self._add(each.receptor, each.name, spiking=isinstance(each, Connection))
            if isinstance(each, Connection) and each.weight.minimum < 0:
                raise Decline(f"in {each.name}, a conductance has a negative weight")
        for drive in (each for each in self.drives if isinstance(each, PoissonDrive)):
            if drive.weight.varies or (drive.rate.varies and drive.arrivals is None):
                raise Decline(f"it does not know what each neuron gets from {drive.name}")
        self.conductances = list(dict.fromkeys(self._conductances.values()))

    def _add(self, name: str, source: str, *, spiking: bool) -> None:
        receptor = self.population.receptor(name)
        if receptor.reversal_potential is None:
            if spiking or receptor.kernel is not Kernel.DELTA:
                raise Decline(f"it needs conductance synapses; {self.population.name} has currents")
            return
        if receptor.reversal_potential.varies or receptor.time_constant.varies:
            raise Decline(f"the synapses of {source} differ among the neurons that they reach")
        rise = receptor.time_constant if receptor.kernel is Kernel.ALPHA else receptor.rise_time
        self._conductances[name] = Conductance(
            reversal_potential=receptor.reversal_potential.mean,
            time_constant=receptor.time_constant.mean + (rise.mean if rise else 0.0),
        )

    def channel(self, receptor: str) -> int | None:
        """The number of its conductance; None for a current."""
        own = self._conductances.get(receptor)
        return None if own is None else self.conductances.index(own)

    def neuron(self, channels: int, *, dead_time: bool = True) -> Neuron:
        """Idle conductances make up `channels`. With `dead_time`, a spike waits half a step."""
        own, name = self.population.neuron, self.population.name
        assert isinstance(own, LeakyNeuron)
        alike = (own.time_constant, own.threshold, own.reset, own.refractory_period)
        if any(each.varies for each in alike) or (
            own.rest.varies and self.population.rests is None
        ):
            raise Decline(f"the neurons of {name} differ in more than their drive")
        period = own.refractory_period.mean + self._model.dead_time * dead_time
        idle = Conductance(
            reversal_potential=2 * own.threshold.mean - own.reset.mean, time_constant=0.005
        )
        spare = channels - len(self.conductances)
        try:
            return Neuron(
                time_constant=own.time_constant.mean,
                rest=own.rest.mean,
                threshold=own.threshold.mean,
                reset=own.reset.mean,
                refractory_period=period,
                conductances=(*self.conductances, *[(*self.conductances, idle)[0]] * spare),
            )
        except ValueError as error:
            raise Decline(f"in {name}, {error}") from error

    def count(self, part: Connection) -> float:
        return part.nominal_in_degree if self._textbook else part.in_degree.mean

    def moments(self, part: Connection) -> Floats:
        """The first three of a synapse's weight, failures included, as of a gamma distribution."""
        weight = part.weight
        if self._textbook and not isinstance(part, Projection):
            weight = replace(weight, sd=0.0)
        return part.release_probability.mean * _moments(weight)

    def cumulants(self, drive: PoissonDrive | Stimulus, times: Floats) -> Floats:
        """A row for each time of the script. A stimulus has only the first column."""
        if isinstance(drive, Stimulus):
            return np.outer(_alike(drive.name, drive.course.values(times)), np.eye(3)[0])
        rates, moments = np.full(times.size, drive.rate.mean), self.moments(drive)
        if drive.rate_course:
            sent = np.maximum(times - drive.delay.mean, times.min())
            rates = _alike(drive.name, drive.rate_course.values(sent))
        if drive.weight_course:
            weights = _alike(drive.name, drive.weight_course.values(times))
            moments = weights[:, None] ** np.arange(1, 4)
        if (rates < 0).any() or (moments < 0).any() or not np.isfinite(rates).all():
            raise Decline(f"in {drive.name}, the rate or the weight is negative or not finite")
        binomial = drive.cumulant_factors(rates, self._model.time_step)
        return np.asarray(self.count(drive) * rates[:, None] * moments * binomial)


def _moments(weight: Spread) -> Floats:
    mean, square = weight.mean, weight.mean_square
    third = square * (2 * square / mean - mean) if mean else 0.0
    return np.array([mean, square, third])


def _alike(name: str, values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise Decline(f"{name} is not finite at all times")
    if not np.allclose(values, values[:, :1], rtol=1e-9, atol=0):
        raise Decline(f"{name} changes in time, and differs among the neurons of a population")
    return values[:, 0]


def cells_of(model: NetworkModel, *, textbook: bool) -> list[Cells]:
    found = [Cells(model, each, textbook=textbook) for each in model.populations]
    if not any(each.conductances for each in found):
        raise Decline("it needs conductance synapses, and the network has none")
    return found
