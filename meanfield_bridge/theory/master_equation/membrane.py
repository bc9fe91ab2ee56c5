"""Mean and spread of a leaky neuron's free potential under shot noise, by Campbell's theorem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion import Neuron


@dataclass(frozen=True, kw_only=True)
class Synapse:
    """A time course of unit area: delta, exponential, or with a rise; alpha if both times agree.

    With a `reversal_potential` it is a conductance.
    """

    decay_time: float = 0.0
    rise_time: float = 0.0
    reversal_potential: float | None = None

    def __post_init__(self) -> None:
        if not all(0 <= each < math.inf for each in (self.decay_time, self.rise_time)):
            raise ValueError("a synaptic time constant is negative or not finite")
        if not math.isfinite(self.reversal_potential or 0.0):
            raise ValueError(f"the reversal potential is {self.reversal_potential}")


@dataclass(frozen=True, kw_only=True)
class Afferent:
    """An input to dV/dt through a `synapse`, with a `mean` and a white `power`.

    Both are per unit of the transfer function's input numbered `source`, or constant without one.
    Onto a conductance, they are multiplied by the driving force and its square.
    """

    synapse: Synapse
    mean: float = 0.0
    power: float = 0.0
    source: int | None = None

    def __post_init__(self) -> None:
        if not (math.isfinite(self.mean) and 0 <= self.power < math.inf):
            raise ValueError("an input's rate or in-degree is negative, or its size is not finite")
        if self.source is not None and self.source < 0:
            raise ValueError(f"the source's number, {self.source}, is negative")

    @classmethod
    def spikes(
        cls, synapse: Synapse, weight: float, count: float, source: int | None = None
    ) -> Self:
        """Poisson spikes from `count` neurons of a `source`; without one, `count` in a second.

        The `weight` is an integral over time, of current or conductance over capacitance.
        """
        return cls(synapse=synapse, mean=count * weight, power=count * weight**2, source=source)


@dataclass(frozen=True, kw_only=True, eq=False)
class Membrane:
    """The potential without a threshold: its `mean`, its `sd` and its effective `time_constant`.

    `powers` has what each afferent adds to the noise in dV/dt at zero frequency, on a last axis.
    """

    mean: Floats
    sd: Floats
    time_constant: Floats
    powers: Floats


@dataclass(frozen=True, kw_only=True)
class Cell:
    """A leaky `neuron` that settles at `rest` without its `afferents`."""

    neuron: Neuron
    rest: float
    afferents: Sequence[Afferent] = ()

    def __post_init__(self) -> None:
        if not math.isfinite(self.rest):
            raise ValueError(f"the resting potential is {self.rest}")

    @cached_property
    def has_conductances(self) -> bool:
        return any(each.synapse.reversal_potential is not None for each in self.afferents)

    @cached_property
    def filter_times(self) -> Floats:
        """Each afferent's rise and decay together: the exponential with its power and variance."""
        return np.array(
            [each.synapse.rise_time + each.synapse.decay_time for each in self.afferents]
        )

    @cached_property
    def _table(self) -> Floats:
        rows = [
            (
                -1 if each.source is None else each.source,
                each.mean,
                each.power,
                each.synapse.reversal_potential is not None,
                each.synapse.reversal_potential or 0.0,
                max(each.synapse.decay_time, each.synapse.rise_time),
                min(each.synapse.decay_time, each.synapse.rise_time),
            )
            for each in self.afferents
        ]
        return np.array(rows, dtype=np.float64).reshape(-1, 7).T

    def membrane(self, inputs: Floats) -> Membrane:
        """El Boustani and Destexhe (2009), eqs. 3.33 to 3.35 and 3.46 to 3.52.

        A conductance acts as a current at the mean potential, and shortens the time constant.
        """
        sources, means, powers, conducts, reversals, decays, rises = self._table
        if sources.max(initial=-1) >= inputs.shape[-1]:
            raise ValueError(f"an afferent names input {sources.max():.0f}, which does not exist")
        padded = np.concatenate([inputs, np.ones((*inputs.shape[:-1], 1))], axis=-1)
        amounts = padded[..., sources.astype(int)]
        leak = 1 / self.neuron.time_constant
        total = leak + amounts @ (means * conducts)
        if not (total > 0).all():
            raise ValueError("a negative conductance outweighs the leak")
        mean = (leak * self.rest + amounts @ (means * np.where(conducts, reversals, 1))) / total
        powers = amounts * powers * np.where(conducts, reversals - mean[..., None], 1) ** 2
        # The integral of a squared response to unit weight: three exponential stages in a row.
        tau = 1 / total[..., None]
        joined = decays * rises / np.where(decays > 0, decays + rises, 1)
        squares = tau**2 * (tau + joined) / (2 * (tau + decays) * (tau + rises))
        sd = np.sqrt(np.sum(powers * squares, axis=-1))
        return Membrane(mean=mean, sd=sd, time_constant=1 / total, powers=powers)
