"""The ways by which input reaches a neuron."""

from dataclasses import dataclass, field
from enum import StrEnum

from meanfield_bridge.model.spread import Spread


class Kernel(StrEnum):
    """Time course of the current or conductance that one input spike causes."""

    DELTA = "delta"
    EXPONENTIAL = "exponential"
    ALPHA = "alpha"
    TWO_STAGE = "two-stage"
    """A difference of exponentials, with `rise_time` and `time_constant`."""
    RECTANGULAR = "rectangular"
    """A pulse that lasts for `time_constant`."""
    ELECTRICAL = "electrical"
    """No spikes: a gap junction adds weight (V_source - V) to dV/dt."""
    BINARY = "binary"
    """No spikes: the weight is part of a BinaryNeuron's input for as long as the source is on."""
    GENERAL = "general"
    """A variable of a GeneralNeuron. Weights are the increments of that variable."""


@dataclass(frozen=True, kw_only=True)
class VoltageBlock:
    """A factor 1 / (1 + strength exp(-slope V)) on a conductance, as for NMDA."""

    strength: Spread
    slope: Spread


@dataclass(frozen=True, kw_only=True)
class Receptor:
    """A way into the neuron, named after the script's variable. A delta has time constant 0.

    Weights onto it are integrals over time, so they do not depend on how the script scales its
    variables. For a current that is the jump of the potential which the same charge would cause
    at once. For a conductance, which has a `reversal_potential`, it is the integral of
    conductance over capacitance: a pure number.

    With `saturation`, each synapse has gates, of which a spike opens that share of the closed
    ones. The weight is then `time_constant` times the effect of all gates being open.

    A `clamped` receptor stands still, and loses its input, during the refractory period.

    Two fields matter only to the integration method. Where one variable feeds another, spikes step
    the one that decays by itself at `entry_rate`. A receptor that is integrated outside the neuron,
    and summed into it once in a step, is `summed_by` that method.
    """

    name: str
    kernel: Kernel
    time_constant: Spread
    rise_time: Spread | None = None
    reversal_potential: Spread | None = None
    block: VoltageBlock | None = None
    saturation: Spread | None = None
    clamped: bool = False
    entry_rate: Spread | None = field(default=None, compare=False)
    summed_by: str | None = field(default=None, compare=False)
