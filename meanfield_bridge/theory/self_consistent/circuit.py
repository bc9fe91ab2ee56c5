"""All that the theory knows of a network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.theory.self_consistent.pools import Pool

Respond = Callable[[Sequence[Pool], float, int], Sequence[Pool]]
"""Takes a pool of each population, a duration and a seed. Returns the trains of unconnected
neurons of each population, whose synapses were dealt those pools.

The same seed must give the same neurons, wired to the same trains.
"""

CEILING = 1000.0
"""Hz. A rate beyond it has run away."""

FLOOR = 0.5
"""Hz. Changes of a smaller rate count against this."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Circuit:
    """Neurons that `respond`, in populations that have so many `kinds` each.

    Rates are listed by kind, one population after another. `couplings[i, j]` is the summed
    magnitude of the weights from kind j onto a neuron of kind i. Only its proportions within
    one source population matter, and whether it is zero.
    """

    respond: Respond
    kinds: Sequence[int]
    couplings: Floats

    def __post_init__(self) -> None:
        if np.shape(self.couplings) != (sum(self.kinds),) * 2 or (self.couplings < 0).any():
            raise ValueError("couplings need a row and a column for each kind, and no sign")

    @cached_property
    def populations(self) -> Integers:
        """Of each kind."""
        return np.repeat(np.arange(len(self.kinds)), self.kinds)

    @cached_property
    def senders(self) -> list[int]:
        """The populations on which something depends."""
        return sorted(set(self.populations[self.couplings.any(axis=0)].tolist()))

    def means(self, values: Floats) -> Floats:
        """Over the kinds of each population."""
        return np.asarray(np.bincount(self.populations, values) / self.kinds)


def cancelled_share(gains: Floats, noises: Floats) -> Floats:
    """For each kind, how much of the slow noise that its neurons share their feedback removes.

    `noises` has the power of each kind's mean activity if its neurons are independent. Feedback
    that amplifies counts as 0.
    """
    closed = gains @ np.linalg.pinv(np.eye(len(gains)) - gains)
    before, after = gains**2 @ noises, closed**2 @ noises
    left = np.divide(after, before, out=np.ones_like(after), where=before > 0)
    return np.asarray(np.clip(1 - left, 0, 1))


def root(rates: Floats) -> Floats:
    """This is nearly linear in a neuron's input, and its counting noise is nearly constant."""
    return np.sqrt(rates + 0.01)


def squared(roots: Floats) -> Floats:
    return np.asarray(np.maximum(np.maximum(roots, 0) ** 2 - 0.01, 0))
