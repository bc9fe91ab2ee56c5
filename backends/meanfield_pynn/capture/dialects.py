"""The simulators that a script can import, as far as they mean different networks by it."""

from enum import Enum, auto


class Dialect(Enum):
    NEST = auto()
    BRIAN2 = auto()
    NEURON = auto()
    SPINNAKER = auto()
    PLAIN = auto()
    """PyNN's own definitions, with NEST's conventions for a step."""

    @property
    def shares_noise(self) -> bool:
        """Whether all cells that a NoisyCurrentSource feeds get the same current."""
        return self in (Dialect.BRIAN2, Dialect.NEURON)


DIALECTS = {
    "pyNN.nest": Dialect.NEST,
    "pyNN.brian2": Dialect.BRIAN2,
    "pyNN.brian": Dialect.BRIAN2,
    "pyNN.neuron": Dialect.NEURON,
    **dict.fromkeys(
        ("pyNN.spiNNaker", "pyNN.spinnaker", "spynnaker", "spynnaker7", "spynnaker8"),
        Dialect.SPINNAKER,
    ),
    **dict.fromkeys(
        ("pyNN.mock", "pyNN.arbor", "pyNN.genn", "pyNN.neuroml", "pynn_genn"), Dialect.PLAIN
    ),
}
"""For each module that is a PyNN backend."""


def backend_of(module: str) -> str | None:
    """The backend that a module is, or is part of."""
    return next((backend for backend in DIALECTS if f"{module}.".startswith(f"{backend}.")), None)
