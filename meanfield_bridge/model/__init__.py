"""A network as theory sees it: populations, receptors, projections and drives, in SI units."""

from meanfield_bridge.model.drives import Drive, PoissonDrive, WhiteNoise
from meanfield_bridge.model.features import Feature
from meanfield_bridge.model.network import NetworkModel, Unread
from meanfield_bridge.model.populations import (
    GeneralNeuron,
    Kernel,
    LeakyNeuron,
    Population,
    Receptor,
)
from meanfield_bridge.model.projections import ConnectionRule, Edges, Projection, RuleKind
from meanfield_bridge.model.spread import Spread

__all__ = [
    "ConnectionRule",
    "Drive",
    "Edges",
    "Feature",
    "GeneralNeuron",
    "Kernel",
    "LeakyNeuron",
    "NetworkModel",
    "PoissonDrive",
    "Population",
    "Projection",
    "Receptor",
    "RuleKind",
    "Spread",
    "Unread",
    "WhiteNoise",
]
