"""Freeman's neural masses, driven by a network's input; Deschle et al. (2021), eqs. 20 and 24."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from meanfield_bridge.arrays import Floats

__all__ = ["Mass", "MassCourse", "mass_course"]

_MOST_OVERSHOOT = 10


@dataclass(frozen=True, kw_only=True)
class Mass:
    """tau_m tau_s V'' + (tau_m + tau_s) V' + V = rest + tau_m (pull - conductance U)."""

    time_constant: float
    synaptic_time: float
    rest: float

    def __post_init__(self) -> None:
        if not (0 < self.time_constant < math.inf and 0 < self.synaptic_time < math.inf):
            raise ValueError("both time constants must be finite and above 0")


@dataclass(frozen=True, kw_only=True, eq=False)
class MassCourse:
    """The `potentials` as each step begins, or None if the equation diverges.

    That is so if `growth_rate` is above 0: the rate in 1/s at which any two solutions part.
    It is also so if the potential bursts, to ten times the farthest that its input pulls it to.
    """

    potentials: Floats | None
    growth_rate: float


def mass_course(
    mass: Mass,
    conductances: Floats,
    pulls: Floats,
    step: float,
    mean: float,
    *,
    modified: bool,
    substeps: int = 1,
) -> MassCourse:
    """By forward Euler, from the network's `mean` potential.

    `conductances` has what arrives in each step, over the capacitance and per second. `pulls` has
    the same with each times its reversal potential, and any currents. The conventional model takes
    the driving force at the `mean`, and the `modified` one at its own potential.
    """
    if np.shape(conductances) != np.shape(pulls) or not np.size(pulls) or substeps < 1:
        raise ValueError("conductances and pulls need an entry for each step")
    if not np.isfinite(np.add(conductances, pulls)).all():
        raise ValueError("the input is not finite")
    shunts = mass.time_constant * np.asarray(conductances, float)
    goals = mass.rest + mass.time_constant * np.asarray(pulls, float)
    if not modified:
        shunts, goals = np.zeros_like(shunts), goals - shunts * mean
    times = mass.time_constant, mass.synaptic_time
    found, growth = _euler(shunts, goals, sum(times), math.prod(times), step, substeps, mean)
    reach = max(np.abs(goals / np.maximum(1 + shunts, 1)).max(), abs(mean))
    diverges = growth > 0 or not np.abs(found).max() <= _MOST_OVERSHOOT * reach
    return MassCourse(potentials=None if diverges else found, growth_rate=growth)


@njit(cache=True)
def _euler(
    shunts: Floats,
    goals: Floats,
    friction: float,
    inertia: float,
    step: float,
    substeps: int,
    potential: float,
) -> tuple[Floats, float]:
    """The equation is linear, so a second solution without forcing tells how it grows."""
    found, length, speed = np.empty(goals.size), step / substeps, 0.0
    gap, gap_speed, growth = 1.0, 0.0, 0.0
    for n in range(goals.size):
        found[n], stiffness = potential, 1 + shunts[n]
        for _ in range(substeps):
            force = goals[n] - stiffness * potential - friction * speed
            potential, speed = potential + length * speed, speed + length * force / inertia
            force = -stiffness * gap - friction * gap_speed
            gap, gap_speed = gap + length * gap_speed, gap_speed + length * force / inertia
        size = max(math.sqrt(gap**2 + inertia * gap_speed**2), 1e-300)
        gap, gap_speed, growth = gap / size, gap_speed / size, growth + math.log(size)
    return found, growth / (step * goals.size)
