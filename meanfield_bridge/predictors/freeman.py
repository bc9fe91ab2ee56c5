"""Freeman's two neural masses, driven by the input that the simulated network received."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import (
    Assumption,
    Context,
    Decline,
    Detail,
    Kind,
    Option,
    Options,
    Plan,
    Prediction,
    Received,
    State,
    Status,
    Value,
)
from meanfield_bridge.model import (
    Connection,
    Feature,
    Kernel,
    LeakyNeuron,
    NetworkModel,
    Population,
    Receptor,
)
from meanfield_bridge.observables import MEDIAN_FREQUENCY, V_MEAN, V_TRACE
from meanfield_bridge.theory.freeman import Mass, MassCourse, mass_course

_OBSERVABLES = (V_MEAN, MEDIAN_FREQUENCY, V_TRACE)
_FINER = 20
# Whatever makes the input, it is recorded.
_OF_INPUT = {
    *(Feature.DELAY, Feature.SPREAD_DELAYS, Feature.SPREAD_WEIGHTS, Feature.SPREAD_IN_DEGREE),
    *(Feature.STRUCTURED_CONNECTIVITY, Feature.RELEASE_PROBABILITY, Feature.SHARED_SYNAPSES),
    *(Feature.SHORT_TERM_PLASTICITY, Feature.LONG_TERM_PLASTICITY, Feature.SPIKE_INPUT),
    *(Feature.POISSON_DRIVE, Feature.SHARED_DRIVE, Feature.HETEROGENEOUS_DRIVE),
    *(Feature.REDRAWN_RATES, Feature.TIME_VARYING_DRIVE),
}


class _Freeman:
    modified: ClassVar[bool]
    covers = frozenset(
        {
            Feature.LEAKY_NEURON,
            Feature.CLAMPED_REFRACTORINESS,
            Feature.FREE_REFRACTORINESS,
            Feature.EXPONENTIAL_SYNAPSE,
            Feature.ALPHA_SYNAPSE,
            Feature.TWO_STAGE_SYNAPSE,
            Feature.CONDUCTANCE,
            Feature.WHITE_NOISE,
            Feature.FILTERED_NOISE,
            *_OF_INPUT,
        }
    )
    options: ClassVar[Mapping[str, Option]] = {
        "synaptic_time": Option(
            default=0.0, help="The mass's, in seconds; 0 takes the mean of the receptors'."
        ),
    }

    def plan(self, model: NetworkModel, options: Options) -> Plan:
        if Feature.CONDUCTANCE not in model.features:
            raise Decline("it needs conductance synapses, and the network has none")
        if not 0 <= float(options.values["synaptic_time"]) < math.inf:
            raise Decline("its synaptic_time must be finite and not negative")
        for population in model.populations:
            for each in _receptors(model, population):
                if each.name not in population.inlets:
                    raise Decline(f"the input to {each.name} of {population.name} has no sum")
        return Plan(kind=Kind.DRIVEN, observables=_OBSERVABLES, cost=0.02 * model.duration)

    def predict(self, model: NetworkModel, context: Context) -> Prediction:
        values: list[Value] = []
        details, assumptions, diverging = [], [], []
        for pool, names in model.pools.items():
            masses = [_Driven(model, members, context) for members in _alike(model, names).values()]
            courses = [each.course(modified=self.modified) for each in masses]
            finer = [each.course(modified=self.modified, substeps=_FINER) for each in masses]
            growth = max(each.growth_rate for each in finer)
            details.append(Detail(name="growth rate", value=growth, unit="1/s", population=pool))
            assumptions += [replace(e, population=pool) for m in masses for e in m.assumptions()]
            if any(each.potentials is None for each in finer):
                note = "the equation diverges, " + (
                    f"at {growth:.3g}/s" if growth > 0 else "in bursts"
                )
                values += [Value.missing(pool, e, note, Status.DIVERGED) for e in _OBSERVABLES]
                diverging.append(pool)
                continue
            if any(each.potentials is None for each in courses):
                # Only Euler's step is unstable.
                courses = finer
            own, other = (
                context.measure_course(pool, _mean(masses, each)) for each in (courses, finer)
            )
            values += map(_with_step_error, own, other)
        warnings = [
            f"Under the input to {name}, the equation diverges, and so gives no potential."
            for name in diverging[:1]
        ]
        state = State(values=values, assumptions=assumptions, details=details)
        return Prediction(states=[state], warnings=warnings)


class ConventionalFreeman(_Freeman):
    """A mass with a constant driving force; Deschle et al. (2021), eq. 20."""

    modified = False


class ModifiedFreeman(_Freeman):
    """A mass whose driving force follows its own potential; Deschle et al. (2021), eq. 24."""

    modified = True


def _receptors(model: NetworkModel, population: Population) -> list[Receptor]:
    """Those that get spikes."""
    parts = (each for each in (*model.projections, *model.drives) if isinstance(each, Connection))
    names = {each.receptor for each in parts if each.target == population.name}
    return [each for each in population.receptors if each.name in names]


def _alike(model: NetworkModel, names: Sequence[str]) -> dict[object, list[Population]]:
    """Populations with the same membrane are one mass."""
    found: dict[object, list[Population]] = {}
    for each in map(model.population, names):
        assert isinstance(each.neuron, LeakyNeuron)
        found.setdefault((each.neuron.time_constant, each.neuron.rest), []).append(each)
    return found


def _synaptic_time(receptor: Receptor) -> float:
    rise = receptor.time_constant if receptor.kernel is Kernel.ALPHA else receptor.rise_time
    return receptor.time_constant.mean + (rise.mean if rise else 0.0)


class _Driven:
    """One mass, with the input of its `members` averaged over their neurons."""

    def __init__(self, model: NetworkModel, members: list[Population], context: Context) -> None:
        neuron, self.size = members[0].neuron, sum(each.size for each in members)
        assert isinstance(neuron, LeakyNeuron)
        received: list[Received] = [context.received(each.name) for each in members]
        shares = np.array([each.size for each in members]) / self.size
        self._step, self._times = model.time_step, set[float]()
        self._mean = float(shares @ [each.mean_potential for each in received])
        self._rate = float(shares @ [each.rate for each in received])
        self._conductances, self._pulls = np.zeros((2, received[0].steps))
        for population, own, share in zip(members, received, shares, strict=True):
            for receptor in _receptors(model, population):
                reversal, size = receptor.reversal_potential, share * own.inputs[receptor.name]
                self._conductances += size if reversal else 0.0
                self._pulls += size * (reversal.mean if reversal else 1.0)
                self._times.add(_synaptic_time(receptor))
        usual = float(np.mean(sorted(self._times) or [neuron.time_constant.mean]))
        self._mass = Mass(
            time_constant=neuron.time_constant.mean,
            synaptic_time=float(context.options.values["synaptic_time"]) or usual,
            rest=neuron.rest.mean,
        )

    def course(self, *, modified: bool, substeps: int = 1) -> MassCourse:
        given = self._mass, self._conductances, self._pulls, self._step, self._mean
        return mass_course(*given, modified=modified, substeps=substeps)

    def assumptions(self) -> Iterator[Assumption]:
        yield Assumption(
            name="rare resets",
            quantity="spikes of a neuron in a membrane time constant",
            value=self._rate * self._mass.time_constant,
            limit=0.1,
        )
        yield Assumption(
            name="one synaptic time",
            quantity="largest relative gap of a receptor's from the mass's",
            value=max((abs(e / self._mass.synaptic_time - 1) for e in self._times), default=0.0),
            limit=0.5,
        )


def _mean(masses: Sequence[_Driven], courses: Sequence[MassCourse]) -> Floats:
    potentials = [np.asarray(each.potentials) for each in courses]
    return np.asarray(np.average(potentials, axis=0, weights=[each.size for each in masses]))


def _with_step_error(value: Value, finer: Value) -> Value:
    if value.value is None or finer.value is None:
        return value
    return replace(
        value, stderr=float(np.sqrt(np.mean(np.subtract(value.value, finer.value) ** 2)))
    )
