"""The diffusion approximation for networks of leaky neurons; see docs/theories/diffusion.md."""

from meanfield_bridge.theory.diffusion.network import Input, Network, Wiring
from meanfield_bridge.theory.diffusion.neuron import Neuron
from meanfield_bridge.theory.diffusion.quenched import Disorder, disorder
from meanfield_bridge.theory.diffusion.renewal import SpikeTrain
from meanfield_bridge.theory.diffusion.siegert import firing_rate, interval_cv, rate_slope
from meanfield_bridge.theory.diffusion.states import StateSearch, SteadyState, steady_states

__all__ = [
    "Disorder",
    "Input",
    "Network",
    "Neuron",
    "SpikeTrain",
    "StateSearch",
    "SteadyState",
    "Wiring",
    "disorder",
    "firing_rate",
    "interval_cv",
    "rate_slope",
    "steady_states",
]
