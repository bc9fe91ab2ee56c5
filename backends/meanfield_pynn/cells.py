"""The standard cell types that can be simulated, each as a membrane and a kind of synapse."""

from dataclasses import dataclass
from enum import Enum, auto

from meanfield_bridge.model import Kernel


class Membrane(Enum):
    LEAKY = auto()
    ADAPTING = auto()
    """Leaky, with two conductances that each spike opens."""
    EXPONENTIAL = auto()
    IZHIKEVICH = auto()
    HODGKIN_HUXLEY = auto()


@dataclass(frozen=True)
class CellType:
    membrane: Membrane
    kernel: Kernel
    conductance: bool = False


CELL_TYPES = {
    "IF_curr_delta": CellType(Membrane.LEAKY, Kernel.DELTA),
    "IF_curr_exp": CellType(Membrane.LEAKY, Kernel.EXPONENTIAL),
    "IF_curr_alpha": CellType(Membrane.LEAKY, Kernel.ALPHA),
    "IF_cond_exp": CellType(Membrane.LEAKY, Kernel.EXPONENTIAL, True),
    "IF_cond_alpha": CellType(Membrane.LEAKY, Kernel.ALPHA, True),
    "IF_cond_exp_gsfa_grr": CellType(Membrane.ADAPTING, Kernel.EXPONENTIAL, True),
    "EIF_cond_exp_isfa_ista": CellType(Membrane.EXPONENTIAL, Kernel.EXPONENTIAL, True),
    "EIF_cond_alpha_isfa_ista": CellType(Membrane.EXPONENTIAL, Kernel.ALPHA, True),
    "Izhikevich": CellType(Membrane.IZHIKEVICH, Kernel.DELTA),
    "HH_cond_exp": CellType(Membrane.HODGKIN_HUXLEY, Kernel.EXPONENTIAL, True),
}

PRECISE_IN_NEST = ("IF_curr_delta", "IF_curr_exp")
"""The types that pyNN.nest runs in precise time, unless its spike_precision is "on_grid"."""

SUFFIXES = {"excitatory": "E", "inhibitory": "I"}
"""What the names of each receptor's parameters end in."""

IZHIKEVICH_CAPACITANCE = 0.001
"""In nF: PyNN takes the current in Izhikevich's equation to be in pA."""

IZHIKEVICH_PEAK = 30.0
