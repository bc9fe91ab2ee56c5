"""The whole network, and the features that it lists."""

from collections.abc import Iterator
from dataclasses import dataclass

from meanfield_bridge.model.drives import Drive, PoissonDrive
from meanfield_bridge.model.features import Feature
from meanfield_bridge.model.populations import Kernel, LeakyNeuron, Population
from meanfield_bridge.model.projections import Projection, RuleKind


@dataclass(frozen=True, kw_only=True)
class Unread:
    """Something in the script that is simulated but that the model does not represent."""

    owner: str
    text: str
    reason: str
    place: str = ""


@dataclass(frozen=True, kw_only=True)
class NetworkModel:
    """The network during the analysed run, which the script gives `duration` seconds.

    It is `stationary` if nothing in it depends on time or learns, so that a longer run only
    adds statistics. `schedule` orders the simulator's work within a step. `warnings` say
    where the simulator does something other than the author probably meant.
    """

    populations: tuple[Population, ...]
    projections: tuple[Projection, ...] = ()
    drives: tuple[Drive, ...] = ()
    unread: tuple[Unread, ...] = ()
    time_step: float
    duration: float
    stationary: bool = True
    schedule: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def population(self, name: str) -> Population:
        return {population.name: population for population in self.populations}[name]

    @property
    def features(self) -> dict[Feature, tuple[str, ...]]:
        """Each feature present, with the names of the parts that have it."""
        found: dict[Feature, dict[str, None]] = {}
        parts = [
            *((p.name, _population_features(p)) for p in self.populations),
            *((p.name, self._synapse_features(p)) for p in self.projections),
            *((p.name, _delay_features(p)) for p in self.projections),
            *((d.name, self._drive_features(d)) for d in self.drives),
            *((u.owner, iter([Feature.UNREAD])) for u in self.unread),
        ]
        for name, features in parts:
            for feature in features:
                found.setdefault(feature, {})[name] = None
        return {feature: tuple(found[feature]) for feature in Feature if feature in found}

    def _kernel(self, part: Projection | Drive) -> Kernel:
        return self.population(part.target).receptor(part.receptor).kernel

    def _synapse_features(self, part: Projection | PoissonDrive) -> Iterator[Feature]:
        yield {
            Kernel.DELTA: Feature.DELTA_SYNAPSE,
            Kernel.EXPONENTIAL: Feature.EXPONENTIAL_SYNAPSE,
        }[self._kernel(part)]
        if part.weight.varies:
            yield Feature.SPREAD_WEIGHTS
        if part.in_degree.varies:
            yield Feature.SPREAD_IN_DEGREE
        if part.rule.kind is RuleKind.STRUCTURED:
            yield Feature.STRUCTURED_CONNECTIVITY

    def _drive_features(self, drive: Drive) -> Iterator[Feature]:
        if isinstance(drive, PoissonDrive):
            yield Feature.POISSON_DRIVE
            yield from self._synapse_features(drive)
            if drive.shared:
                yield Feature.SHARED_DRIVE
            strength = drive.rate
        else:
            white = self._kernel(drive) is Kernel.DELTA
            yield Feature.WHITE_NOISE if white else Feature.FILTERED_NOISE
            strength = drive.sigma
        if strength.varies:
            yield Feature.HETEROGENEOUS_DRIVE


def _population_features(population: Population) -> Iterator[Feature]:
    neuron = population.neuron
    if not isinstance(neuron, LeakyNeuron):
        yield Feature.GENERAL_NEURON
        return
    yield Feature.LEAKY_NEURON
    if neuron.varies or any(receptor.time_constant.varies for receptor in population.receptors):
        yield Feature.HETEROGENEOUS_NEURONS
    if neuron.refractory_period.maximum > 0:
        yield Feature.CLAMPED_REFRACTORINESS if neuron.clamped else Feature.FREE_REFRACTORINESS


def _delay_features(projection: Projection) -> Iterator[Feature]:
    if projection.delay.maximum > 0:
        yield Feature.DELAY
    if projection.delay.varies:
        yield Feature.SPREAD_DELAYS
