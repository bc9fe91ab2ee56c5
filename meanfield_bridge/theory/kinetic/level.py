"""What each level of coarse-graining offers: one population's response to a given input."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.kinetic.network import Neuron

FAINT = 0.2
"""Hz. States are sought in asinh(rate/FAINT), which is logarithmic above this rate."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """The `rate`, and the `shares` of neurons between neighbouring `faces` of the potential.

    Refractory neurons are not counted. If there is a `doubt`, it says why the method does not hold.
    """

    rate: float
    faces: Floats
    shares: Floats
    doubt: str = ""

    @property
    def potentials(self) -> Floats:
        return (self.faces[1:] + self.faces[:-1]) / 2

    @property
    def density(self) -> Floats:
        return self.shares / np.diff(self.faces)


Responder = Callable[[Floats], Response]
"""From one neuron's cumulants to its steady response. It may start from its last answer."""


class Evolver(Protocol):
    """One population in time. It starts in the steady state of its first input."""

    def advance(self, cumulants: Floats, rest: float) -> float:
        """Takes one step under this input. Returns the mean rate within it."""

    def occupancy(self) -> tuple[Floats, Floats]:
        """Faces of the potential, and the share of all neurons between each two of them."""

    @property
    def refractory(self) -> float:
        """The share of neurons that are held."""


class Level(ABC):
    """A theory of the hierarchy. Each further `resolution`, from 0, halves its cells."""

    tolerance: ClassVar[float] = 0.003
    """The resolution rises until a step of it changes the rates by less than this share."""
    finest: ClassVar[int] = 5
    finest_in_time: ClassVar[int] = 3
    difference: ClassVar[float] = 1e-4
    """The relative change of a rate from which slopes are taken."""

    def check(self, neuron: Neuron) -> None:  # noqa: B027
        """Raises ValueError if the theory is not for this neuron."""

    @abstractmethod
    def responder(self, neuron: Neuron, resolution: int) -> Responder: ...

    @abstractmethod
    def evolver(
        self, neuron: Neuron, resolution: int, step: float, inputs: Floats, rests: Floats
    ) -> Evolver:
        """`inputs` and `rests` begin with the first, and sample those that are to come."""

    def mismatch(
        self, neuron: Neuron, responder: Responder, cumulants: Floats
    ) -> Callable[[float], float]:
        """A function of asinh(rate/FAINT) that falls through 0 at this input's rate."""
        output = math.asinh(responder(cumulants).rate / FAINT)
        return lambda height: output - height


def cells(
    neuron: Neuron, count: int, resolution: int, *, graded: bool, floor: float = math.inf
) -> tuple[Floats, int]:
    """The faces of `count` cells at resolution 0, and the number of the first above the reset.

    `graded` cells narrow towards the threshold, where a steady density has its boundary layer.
    """
    floor, gap = min(floor, neuron.floor), neuron.threshold - neuron.reset
    below = 0
    if floor < neuron.reset - 1e-9 * gap:
        floor = min(floor, neuron.reset - gap / 10)
        below = round(count * min((neuron.reset - floor) / (neuron.threshold - floor), 0.6))
        below = max(below, 3)
    depths = np.linspace(1, 0, ((count - below) << resolution) + 1)
    upper = neuron.threshold - gap * depths * (0.05 + 0.95 * depths if graded else 1.0)
    lower = np.linspace(floor, neuron.reset, below << resolution, endpoint=False)
    return np.concatenate([lower, upper]), below << resolution


class Queue:
    """Holds what crossed the threshold for the refractory period, in whole and part steps.

    The `direct` share returns within its own step, and is the caller's to put back.
    """

    def __init__(self, period: float, step: float, outflow: Floats) -> None:
        whole, self._part = divmod(period / step, 1.0)
        self.direct = 0.0 if whole else 1 - self._part
        self.held = np.zeros((int(whole) + 1, outflow.size))
        self.held[:] = outflow
        self.held[-1] *= self._part

    def exchange(self, outflow: Floats) -> None:
        """Drops `held[0]`, which has returned during this step, and takes the step's outflow."""
        self.held[:-1] = self.held[1:]
        self.held[-1] = self._part * outflow
        if len(self.held) > 1:
            self.held[-2] += (1 - self._part) * outflow
