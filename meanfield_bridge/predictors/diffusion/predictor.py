"""The predictor itself: every steady state of the model, with its statistics and assumptions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from meanfield_bridge.extension import (
    Context,
    Decline,
    Detail,
    Kind,
    Option,
    Options,
    Plan,
    Prediction,
    State,
    Value,
)
from meanfield_bridge.model import Feature, NetworkModel
from meanfield_bridge.observables import CYCLE_AMPLITUDE
from meanfield_bridge.predictors.diffusion import collective, exports, in_time, statistics
from meanfield_bridge.predictors.diffusion.assumptions import OF_FAST_RESPONSE, assumptions
from meanfield_bridge.predictors.diffusion.collective import Collective
from meanfield_bridge.predictors.diffusion.corrections import corrections
from meanfield_bridge.predictors.diffusion.geometry import Geometry, find_geometry
from meanfield_bridge.predictors.diffusion.statistics import Statistics
from meanfield_bridge.predictors.diffusion.translation import Translation, translate
from meanfield_bridge.predictors.shared import checked
from meanfield_bridge.theory.diffusion import (
    StateSearch,
    SteadyState,
    disorder,
    ensembles,
    steady_states,
)

_MANY_STATES = 12


class Diffusion:
    """Integrate-and-fire neurons under Gaussian white noise, self-consistent; Brunel (2000)."""

    covers = frozenset(
        {
            Feature.LEAKY_NEURON,
            Feature.EXPONENTIAL_NEURON,
            Feature.QUADRATIC_NEURON,
            Feature.CLAMPED_REFRACTORINESS,
            Feature.FREE_REFRACTORINESS,
            Feature.DELTA_SYNAPSE,
            Feature.EXPONENTIAL_SYNAPSE,
            Feature.ALPHA_SYNAPSE,
            Feature.TWO_STAGE_SYNAPSE,
            Feature.CONDUCTANCE,
            Feature.RELEASE_PROBABILITY,
            Feature.DELAY,
            Feature.SPREAD_DELAYS,
            Feature.SPREAD_WEIGHTS,
            Feature.SPREAD_IN_DEGREE,
            Feature.STRUCTURED_CONNECTIVITY,
            Feature.POISSON_DRIVE,
            Feature.SHARED_DRIVE,
            Feature.WHITE_NOISE,
            Feature.FILTERED_NOISE,
            *in_time.NEED_A_DENSITY,
        }
    )
    options: ClassVar[Mapping[str, Option]] = {
        "filter": Option(
            default="shift",
            choices=("shift", "taylor", "ignore"),
            help="Whether synaptic filters shift the threshold: fully, to first order, or not.",
        ),
        "corrections": Option(
            default="all",
            choices=("all", "step"),
            help="What it allows for beyond the textbook: all it can, or the time step alone.",
        ),
        "response": Option(
            default="full",
            choices=("full", "mean"),
            help="Whether a change of rate acts on the input's variance too, or its mean only.",
        ),
        "cycle": Option(
            default=True, help="Whether a network without a stable state is followed to its rhythm."
        ),
        "trains": Option(
            default="renewal",
            choices=("renewal", "poisson"),
            help="The spectrum that single neurons bring to the population's: their own, or flat.",
        ),
    }

    def plan(self, model: NetworkModel, options: Options) -> Plan:
        if in_time.NEED_A_DENSITY & model.features.keys():
            return in_time.mean_field(model, options).plan(fidelity=0.8)
        size = len(translate(model, options).network.neurons)
        return Plan(
            kind=Kind.ANALYTIC,
            observables=(*statistics.OBSERVABLES, *collective.OBSERVABLES, CYCLE_AMPLITUDE),
            cost=(0.1 if options.rates_only else 0.8) * size,
            fidelity=1.0,
            corrects=True,
        )

    def predict(self, model: NetworkModel, context: Context) -> Prediction:
        if in_time.NEED_A_DENSITY & model.features.keys():
            return in_time.mean_field(model, context.options).predict(context.options)
        translation = translate(model, context.options).with_delays()
        geometry = find_geometry(translation)
        search = steady_states(translation.network)
        single, many = Statistics(context), len(search.states) > _MANY_STATES
        found = [
            _state(
                translation, each, geometry, single, context.options, brief=many and not each.stable
            )
            for each in search.states
        ]
        states, wholes = [state for state, _ in found], [whole for _, whole in found]
        warnings = list(_warnings(translation, search, wholes))
        cycles = []
        if all(each.stable is False for each in states):
            cycles = _cycles(model, context.options, search, wholes, warnings)
        prediction = Prediction(
            states=states + cycles, assumes_asynchrony=not cycles, warnings=warnings
        )
        return checked(prediction, model, context.options)

    def export(
        self, model: NetworkModel, options: Options, form: str, about: str
    ) -> Mapping[str, bytes]:
        if form == "python":
            return in_time.mean_field(model, options).program(about, options)
        return (exports.as_csv if form == "csv" else exports.for_neurolib)(model, about)


def _cycles(
    model: NetworkModel,
    options: Options,
    search: StateSearch,
    wholes: Sequence[Collective | None],
    warnings: list[str],
) -> list[State]:
    """The rhythm that the first oscillating state leads to, where a density describes that."""
    if options.textbook or options.rates_only or not options.values.get("cycle", True):
        return []
    for state, whole in zip(search.states, wholes, strict=True):
        if whole and whole.oscillates and whole.leading and not whole.leading.pattern:
            try:
                return in_time.mean_field(model, options).cycle(
                    state.rates, whole.leading, warnings
                )
            except Decline:
                break
    return []


def _state(
    translation: Translation,
    state: SteadyState,
    geometry: Geometry | None,
    single: Statistics,
    options: Options,
    *,
    brief: bool,
) -> tuple[State, Collective | None]:
    """If `brief`, the state is one of many that are unstable, and gets only rate and CV."""
    neurons, spread = ensembles(translation.network, state), disorder(translation.network, state)
    conditions = [
        each
        for index, sd in enumerate(spread.mean_sd)
        for each in assumptions(translation, state, neurons, index, float(sd))
    ]
    doubts = sorted({e.name for e in conditions if e.name in OF_FAST_RESPONSE and not e.holds})
    whole = None if brief else Collective(translation, state, geometry, options, doubts)
    stable = whole.stable if whole else False
    values: list[Value] = []
    details: list[Detail] = []
    for index, population in enumerate(translation.model.populations):
        name, unit = population.name, population.potential_unit
        values += single.values(
            name,
            neurons[index],
            spread,
            index,
            stable=stable is not False,
            brief=brief or options.rates_only,
        )
        details += [
            Detail(name=label, value=float(numbers[index]), unit=unit, population=name)
            for label, numbers in (("input, mean", state.input_mean), ("input, sigma", state.sigma))
        ]
    if whole is None:
        return State(values=values, stable=False, assumptions=conditions, details=details), None
    return State(
        values=[*values, *whole.values(spread.graph_rate_sd)],
        stable=stable,
        assumptions=[*conditions, *whole.assumptions()],
        corrections=()
        if options.rates_only
        else corrections(translate(translation.model, options), state, options),
        details=[*details, *whole.details()],
    ), whole


def _warnings(
    translation: Translation, search: StateSearch, wholes: Sequence[Collective | None]
) -> Iterator[str]:
    pairs = [(s, whole) for s, whole in zip(search.states, wholes, strict=True) if whole]
    possible = [state for state, whole in pairs if whole.stable is not False]
    if search.runaway:
        yield (
            "Rates can grow without bound, or until the time step sets them, because no "
            "refractory period limits them. That runaway state has no numbers and is not listed."
        )
    if not search.settled:
        yield (
            f"The search for steady states found {len(search.states)} but did not settle, so "
            "some may be missing."
        )
    if len(pairs) < len(search.states):
        yield f"There are {len(search.states)} states, so unstable ones have only rate and CV."
    for state, whole in pairs:
        if whole.stable is None or whole.oscillates or (not whole.stable and not possible):
            rate = state.rates @ translation.network.sizes / sum(translation.network.sizes)
            yield f"The asynchronous state at {rate:.3g} Hz {whole.verdict}."
    if any(not state.rates.any() for state in possible):
        yield "Silence is a stable state: once no neuron fires, nothing makes one fire again."
    periodic = [
        name
        for index, name in enumerate(translation.names)
        if any(state.sigma[index] == 0 < state.rates[index] for state in possible)
    ]
    if periodic:
        yield f"No noise reaches {', '.join(periodic)}, so firing there is exactly periodic."
