"""Cai and colleagues' hierarchy for conductance networks; see docs/theories/kinetic.md."""

from meanfield_bridge.theory.kinetic.asymptotic import BoundaryLayer, RareEscape
from meanfield_bridge.theory.kinetic.boltzmann import Boltzmann
from meanfield_bridge.theory.kinetic.closure import Kinetic
from meanfield_bridge.theory.kinetic.course import Course, Schedule, course, is_stable
from meanfield_bridge.theory.kinetic.fokker_planck import FokkerPlanck
from meanfield_bridge.theory.kinetic.gain import GainCurve, gain_curve
from meanfield_bridge.theory.kinetic.level import Level, Response
from meanfield_bridge.theory.kinetic.mean_driven import MeanDriven
from meanfield_bridge.theory.kinetic.network import (
    Conductance,
    Input,
    Network,
    Neuron,
    poisson_cumulants,
)
from meanfield_bridge.theory.kinetic.states import (
    StateSearch,
    SteadyState,
    nearest_state,
    steady_states,
)

__all__ = [
    "Boltzmann",
    "BoundaryLayer",
    "Conductance",
    "Course",
    "FokkerPlanck",
    "GainCurve",
    "Input",
    "Kinetic",
    "Level",
    "MeanDriven",
    "Network",
    "Neuron",
    "RareEscape",
    "Response",
    "Schedule",
    "StateSearch",
    "SteadyState",
    "course",
    "gain_curve",
    "is_stable",
    "nearest_state",
    "poisson_cumulants",
    "steady_states",
]
