"""Escape-noise neurons by their age; see docs/theories/refractory-density.md."""

from meanfield_bridge.theory.refractory_density.cohort import Cohort
from meanfield_bridge.theory.refractory_density.field import Field, Scheme, integrate
from meanfield_bridge.theory.refractory_density.hopf import Hopf, hopf_point
from meanfield_bridge.theory.refractory_density.linear import Linearised
from meanfield_bridge.theory.refractory_density.network import Adaptation, Input, Network, Neuron
from meanfield_bridge.theory.refractory_density.states import (
    SteadyState,
    in_continuous_time,
    nearest_state,
    steady_states,
)

__all__ = [
    "Adaptation",
    "Cohort",
    "Field",
    "Hopf",
    "Input",
    "Linearised",
    "Network",
    "Neuron",
    "Scheme",
    "SteadyState",
    "hopf_point",
    "in_continuous_time",
    "integrate",
    "nearest_state",
    "steady_states",
]
