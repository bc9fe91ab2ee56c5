"""The master equation of El Boustani and Destexhe (2009); see docs/theories/master-equation.md."""

from meanfield_bridge.theory.master_equation.course import Course, time_course
from meanfield_bridge.theory.master_equation.equation import MasterEquation, NoisyTransfer, Transfer
from meanfield_bridge.theory.master_equation.fit import Fit, fit_to_networks
from meanfield_bridge.theory.master_equation.formulas import (
    PUBLISHED_FIT,
    Formula,
    Shifted,
    Siegert,
    Tail,
    transfer_function,
)
from meanfield_bridge.theory.master_equation.linear import linear_moments
from meanfield_bridge.theory.master_equation.membrane import Afferent, Cell, Membrane, Synapse
from meanfield_bridge.theory.master_equation.states import Search, stationary_states
from meanfield_bridge.theory.master_equation.stationary import Moments, StationaryState

__all__ = [
    "PUBLISHED_FIT",
    "Afferent",
    "Cell",
    "Course",
    "Fit",
    "Formula",
    "MasterEquation",
    "Membrane",
    "Moments",
    "NoisyTransfer",
    "Search",
    "Shifted",
    "Siegert",
    "StationaryState",
    "Synapse",
    "Tail",
    "Transfer",
    "fit_to_networks",
    "linear_moments",
    "stationary_states",
    "time_course",
    "transfer_function",
]
