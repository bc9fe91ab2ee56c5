"""What a theory answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from meanfield_bridge.arrays import Floats
from meanfield_bridge.observables import Observable


class Status(StrEnum):
    """Whether a value is a number and, if not, why."""

    OK = "ok"
    NOT_CONVERGED = "not converged"
    UNDEFINED = "undefined"
    """The theory has no such number here: a silent neuron has no CV."""
    DIVERGED = "diverged"
    """The theory's own equation grows without bound."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Value:
    """One observable of one population; a curve has its increasing abscissa in `x`.

    `stderr` is the numerical or sampling error of the calculation. `graph_sd` is how far one
    random graph lies from what was predicted, as a standard deviation over graphs. Both widen
    the interval of a verdict. Unless `status` is OK, `value` is None and `note` says why.
    For a curve they are of its typical point. `partner` is the other population of an
    `activity_covariance`. `axis` is what a profile is drawn against: a key of the
    population's `properties`, or "in_degree" for the number of synapses from all populations.

    `shared_bias` is the part of `stderr` that comes from measuring a record as short as the
    simulation's, in the same way. Both then have that bias, so a verdict leaves it out.
    A spectrum that is itself an estimate has the relative standard deviation `scatter` at each
    frequency. `population` may also name one of the model's `pools`, for a driven predictor.
    """

    population: str
    observable: Observable
    value: float | Floats | None
    stderr: float = 0.0
    graph_sd: float = 0.0
    x: Floats | None = None
    status: Status = Status.OK
    note: str = ""
    partner: str | None = None
    axis: str | None = None
    shared_bias: float = 0.0
    scatter: float = 0.0

    @classmethod
    def missing(
        cls, population: str, observable: Observable, note: str, status: Status = Status.UNDEFINED
    ) -> "Value":
        """What stands for a number that the theory does not have; `note` says why."""
        return cls(
            population=population, observable=observable, value=None, status=status, note=note
        )


@dataclass(frozen=True, kw_only=True)
class Correction:
    """One step from the textbook value towards the prediction: `cause` moves it by `change`."""

    cause: str
    population: str
    observable: Observable
    change: float
    stderr: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Detail:
    """A number of the theory that no recording gives, such as a mode's rate of growth.

    It is of the network, of a `population`, or of the connection to that from `source`.
    """

    name: str
    value: float
    unit: str = ""
    population: str | None = None
    source: str | None = None
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class Assumption:
    """A condition of the theory, evaluated: `quantity` is `value`, and should be below `limit`."""

    name: str
    quantity: str
    value: float
    limit: float
    population: str | None = None

    @property
    def holds(self) -> bool:
        return self.value <= self.limit


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeDensity:
    """`values[n, k]` is the density in 1/s of neurons that last fired `ages[k]` before `times[n]`.

    Both are evenly spaced. It is drawn, and not compared.
    """

    population: str
    times: Floats
    ages: Floats
    values: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """One self-consistent state of the network. `stable` is None if the theory cannot tell.

    `corrections` lead, in order, from the values of `origin` to these. `average_neuron` has
    the values of a neuron with the mean parameters and the mean input, which are not compared.
    """

    values: Sequence[Value]
    stable: bool | None = None
    assumptions: Sequence[Assumption] = ()
    corrections: Sequence[Correction] = ()
    details: Sequence[Detail] = ()
    origin: str = "the textbook formula"
    average_neuron: Sequence[Value] = ()
    densities: Sequence[AgeDensity] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Prediction:
    """Every state that the theory has, in any order.

    A theory that `assumes_asynchrony` has that checked against the simulation afterwards.
    `warnings` reach the user. With no state, they must say why there is none.
    """

    states: Sequence[State]
    assumes_asynchrony: bool = False
    warnings: Sequence[str] = ()
