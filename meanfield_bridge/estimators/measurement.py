"""What the estimators hand on."""

from dataclasses import dataclass, field

from scipy.special import stdtrit

from meanfield_bridge.arrays import Floats
from meanfield_bridge.observables import Observable


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """A measured number or curve with its standard error, from `neurons` neurons.

    Where the record cannot give one, `value` and `stderr` are None and `note` says why.
    Otherwise `note` has what a reader must know, such as a bin size. `uncorrected` is the value
    before any correction for the record's length, and `independent` the value that independent
    trains would give. `bias` is the part of `stderr` that allows for what the correction may have
    missed. `partner` and `axis` are as in a predicted Value.

    For verdicts on a curve, each array of `replicates` has the curve as estimated from each part
    of one split of the data, and a gap is relative to `scale`. If `shared_noise_unknown`, their
    scatter misses the fluctuations that neurons share. For each point of a profile, `members` has
    the positions of the neurons that it is the mean of.
    """

    observable: Observable
    value: float | Floats | None
    stderr: float | Floats | None
    neurons: int
    x: Floats | None = None
    degrees_of_freedom: float = float("inf")
    uncorrected: float | None = None
    independent: float | None = None
    bias: float = 0.0
    note: str = ""
    partner: str | None = None
    axis: str | None = None
    replicates: tuple[Floats, ...] = field(default=(), repr=False)
    scale: float | Floats | None = None
    shared_noise_unknown: bool = False
    members: tuple[Floats, ...] = field(default=(), repr=False)

    @classmethod
    def missing(cls, observable: Observable, reason: str, *, neurons: int = 0) -> "Estimate":
        """What stands for a number that the record cannot give."""
        return cls(observable=observable, value=None, stderr=None, neurons=neurons, note=reason)

    @property
    def coverage_factor(self) -> float:
        """How many standard errors the 95% interval reaches to each side."""
        return float(stdtrit(min(self.degrees_of_freedom, 1e9), 0.975))


@dataclass(frozen=True, kw_only=True, eq=False)
class PopulationMeasurement:
    """The estimates of one population by observable name, and what verdicts and plots need.

    `rates`, `cvs` and `fanos` hold the uncorrected value of each neuron that entered.
    `synchrony` runs from 0 for independent neurons to 1 for identical ones, and is None if it
    cannot be told. `drift` is a sentence if the rate is plainly not stationary, else empty.
    `potential_range` spans the 10th to the 90th percentile of the potential.
    """

    name: str
    estimates: dict[str, Estimate]
    rates: Floats
    cvs: Floats
    fanos: Floats
    synchrony: float | None
    drift: str
    potential_range: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurement:
    """Statistics over `start <= t < stop`: the recording less its transient."""

    start: float
    stop: float
    populations: tuple[PopulationMeasurement, ...]

    @property
    def duration(self) -> float:
        return self.stop - self.start

    def population(self, name: str) -> PopulationMeasurement:
        return {population.name: population for population in self.populations}[name]
