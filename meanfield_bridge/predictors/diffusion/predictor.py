"""The predictor itself: every steady state of the model, with its statistics and assumptions."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from meanfield_bridge.extension import (
    Assumption,
    Context,
    Kind,
    Option,
    Options,
    Plan,
    Prediction,
    State,
    Value,
)
from meanfield_bridge.model import Feature, NetworkModel
from meanfield_bridge.predictors.diffusion.assumptions import assumptions
from meanfield_bridge.predictors.diffusion.statistics import OBSERVABLES, Statistics
from meanfield_bridge.predictors.diffusion.translation import Translation, translate
from meanfield_bridge.theory.diffusion import (
    SpikeTrain,
    StateSearch,
    SteadyState,
    disorder,
    steady_states,
)

_MANY_STATES = 12


class Diffusion:
    """Leaky neurons under Gaussian white noise, made self-consistent; Brunel (2000)."""

    covers = frozenset(
        {
            Feature.LEAKY_NEURON,
            Feature.CLAMPED_REFRACTORINESS,
            Feature.FREE_REFRACTORINESS,
            Feature.DELTA_SYNAPSE,
            Feature.EXPONENTIAL_SYNAPSE,
            Feature.DELAY,
            Feature.SPREAD_DELAYS,
            Feature.SPREAD_WEIGHTS,
            Feature.SPREAD_IN_DEGREE,
            Feature.POISSON_DRIVE,
            Feature.SHARED_DRIVE,
            Feature.WHITE_NOISE,
            Feature.FILTERED_NOISE,
        }
    )
    options: ClassVar[Mapping[str, Option]] = {
        "filter": Option(
            default="shift",
            choices=("shift", "ignore"),
            help="Whether exponential synapses shift threshold and reset, or act as delta ones.",
        )
    }

    def plan(self, model: NetworkModel, options: Options) -> Plan:
        size = len(translate(model, options).network.neurons)
        return Plan(kind=Kind.ANALYTIC, observables=OBSERVABLES, cost=0.3 * size, fidelity=1.0)

    def predict(self, model: NetworkModel, context: Context) -> Prediction:
        translation = translate(model, context.options)
        search = steady_states(translation.network)
        statistics = Statistics(context)
        many = len(search.states) > _MANY_STATES
        return Prediction(
            states=[
                _state(translation, state, statistics, brief=many and not state.stable)
                for state in search.states
            ],
            assumes_asynchrony=True,
            warnings=list(_warnings(model, search)),
        )


def _state(
    translation: Translation, state: SteadyState, statistics: Statistics, *, brief: bool
) -> State:
    trains = [
        SpikeTrain(neuron=neuron, mean=float(mean), sigma=float(sigma))
        for neuron, mean, sigma in zip(
            translation.network.neurons, state.mean, state.sigma, strict=True
        )
    ]
    spread = disorder(translation.network, state)
    values: list[Value] = []
    conditions: list[Assumption] = []
    for index, population in enumerate(translation.model.populations):
        values += statistics.values(
            population.name, trains[index], spread, index, stable=state.stable, brief=brief
        )
        conditions += assumptions(translation, trains, index, float(spread.mean_sd[index]))
    return State(values=values, stable=state.stable, assumptions=conditions)


def _warnings(model: NetworkModel, search: StateSearch) -> Iterator[str]:
    stable = [state for state in search.states if state.stable]
    if search.runaway:
        yield (
            "Rates can grow without bound, because no refractory period limits the excitation. "
            "That runaway state has no numbers and is not listed."
        )
    if not search.settled:
        yield (
            f"The search for steady states found {len(search.states)} but did not settle, so "
            "some may be missing."
        )
    if search.states and not stable:
        yield "No steady state is stable as a rate model, so the network should not stay in one."
    if len(search.states) > _MANY_STATES and len(stable) < len(search.states):
        yield f"There are {len(search.states)} states, so unstable ones have only rate and CV."
    if any(not state.rates.any() for state in stable):
        yield "Silence is a stable state: once no neuron fires, nothing makes one fire again."
    periodic = [
        population.name
        for index, population in enumerate(model.populations)
        if any(state.sigma[index] == 0 < state.rates[index] for state in stable)
    ]
    if periodic:
        yield f"No noise reaches {', '.join(periodic)}, so firing there is exactly periodic."
