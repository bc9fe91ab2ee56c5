"""Holds a formula's answer against the time step and the graph, which the formula does not see."""

from dataclasses import replace

from meanfield_bridge.extension import Options, Prediction, State
from meanfield_bridge.model import NetworkModel
from meanfield_bridge.observables import CV, RATE, Observable
from meanfield_bridge.predictors.shared import rate_limits, silence, wiring


def checked(
    prediction: Prediction,
    model: NetworkModel,
    options: Options,
    *,
    continuous: bool = True,
    knows_inputs: bool = False,
    knows_outputs: bool = False,
) -> Prediction:
    """The prediction without rates that the step forbids, and with the assumptions of all formulas.

    Args:
        model: As read.
        continuous: Whether the theory is in continuous time, and not in the simulator's steps.
        knows_inputs: Whether it has each neuron's summed weights, and not only their moments.
        knows_outputs: Whether it has which neurons the strong synapses come from.
    """
    states, warnings = [], list(prediction.warnings)
    rates = [rate for state in prediction.states for rate in _numbers(state, RATE).values()]
    only_silence = len(prediction.states) == 1 and bool(rates) and not any(rates)
    for state in prediction.states:
        assumptions = [*state.assumptions, *(silence.assumptions(model) if only_silence else ())]
        if continuous:
            try:
                state = rate_limits.saturated(state, model, as_published=options.textbook)
            except rate_limits.BeyondTheStep as reason:
                states.append(rate_limits.without_numbers(state, str(reason)))
                warnings.append(f"One state has no numbers: {reason}.")
                continue
            assumptions += rate_limits.assumptions(
                model, _numbers(state, RATE), _numbers(state, CV), as_published=options.textbook
            )
        # For the textbook, a front end may give a rule without having drawn its graph.
        if not (options.textbook or knows_outputs):
            assumptions += wiring.of_sources(model, _numbers(state, RATE))
        if not (options.textbook or knows_inputs):
            assumptions += wiring.of_targets(model, _numbers(state, RATE))
        states.append(replace(state, assumptions=assumptions))
    return replace(prediction, states=states, warnings=list(dict.fromkeys(warnings)))


def _numbers(state: State, observable: Observable) -> dict[str, float]:
    return {
        value.population: float(value.value)
        for value in state.values
        if value.observable == observable and value.value is not None
    }
