"""Input from outside the network. A constant drive is part of the neuron's `rest`."""

from dataclasses import dataclass

from meanfield_bridge.model.projections import ConnectionRule
from meanfield_bridge.model.spread import Spread


@dataclass(frozen=True, kw_only=True)
class PoissonDrive:
    """`in_degree` sources for each neuron, each asked to fire at `rate`.

    A simulator that is `once_per_step` lets a source fire in a step with probability
    min(rate * time step, 1), which has less variance than a Poisson process. Sources are
    `shared` if one reaches several neurons. `weight`, `rule` and `before_threshold` are as
    in a Projection.
    """

    name: str
    target: str
    receptor: str
    rate: Spread
    in_degree: Spread
    weight: Spread
    rule: ConnectionRule
    shared: bool = False
    once_per_step: bool = True
    before_threshold: bool = False
    place: str = ""

    @property
    def nominal_in_degree(self) -> float:
        """The rule's expected in-degree, or the realised mean where the rule gives none."""
        return self.in_degree.mean if self.rule.in_degree is None else self.rule.in_degree


@dataclass(frozen=True, kw_only=True)
class WhiteNoise:
    """A private term sigma sqrt(tau) xi(t) in tau dV/dt, passed through `receptor`.

    Through a delta receptor it gives the free potential the standard deviation sigma / sqrt(2).
    Through an exponential one it is low-pass filtered, with the same power at zero frequency.
    """

    name: str
    target: str
    receptor: str
    sigma: Spread
    place: str = ""


Drive = PoissonDrive | WhiteNoise
