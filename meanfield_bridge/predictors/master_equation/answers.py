"""A prediction from any transfer function: its stationary states, or its course in time."""

from collections.abc import Iterator

import numpy as np

from meanfield_bridge.extension import Prediction, State, Status, Value
from meanfield_bridge.observables import RATE_TRACE
from meanfield_bridge.predictors.master_equation import assumptions, statistics
from meanfield_bridge.predictors.master_equation.layout import Layout
from meanfield_bridge.predictors.master_equation.method import Method, Neurons
from meanfield_bridge.theory.master_equation import Search, StationaryState
from meanfield_bridge.theory.master_equation.disorder import rate_spread


def stationary(layout: Layout, method: Method) -> Prediction:
    search = method.states()
    states = [_state(layout, method, search, each) for each in search.states]
    warnings = [*method.warnings(), *_warnings(search)]
    failing = {each.name for state in states for each in state.assumptions if not each.holds}
    if assumptions.NO_PATTERN in failing:
        warnings.append("The wiring amplifies a spatial pattern, so equal rates are not stable.")
    return Prediction(states=states, assumes_asynchrony=True, warnings=warnings)


def in_time(layout: Layout, method: Method) -> Prediction:
    stable = [each for each in method.states().states if each.stable]
    warnings = list(method.warnings())
    if len(stable) != 1:
        start = "the lowest" if stable else "silence"
        count = f"{len(stable)} stable states" if stable else "no stable state"
        warnings.append(f"The first drive has {count}, so the rate in time starts from {start}.")
    try:
        course, errors = method.course(stable[0] if stable else None)
    except ArithmeticError as failure:
        status, note = Status.NOT_CONVERGED, str(failure)
        values = [Value.missing(name, RATE_TRACE, note, status) for name in layout.names]
        return Prediction(states=[State(values=values)], warnings=warnings)
    values = [
        Value(
            population=name, observable=RATE_TRACE, value=rates, stderr=float(error), x=course.times
        )
        for name, rates, error in zip(
            layout.names, course.raw_rates.T, np.sqrt(np.mean(errors**2, axis=0)), strict=True
        )
    ]
    conditions = list(assumptions.of_course(layout, course.rates))
    return Prediction(states=[State(values=values, assumptions=conditions)], warnings=warnings)


def _state(layout: Layout, method: Method, search: Search, state: StationaryState) -> State:
    sizes, moments = np.array(layout.sizes, dtype=np.float64), state.moments
    spread = rate_spread(
        state.first_order, state.gain, sizes, *layout.wiring, realised=not layout.textbook
    )
    values = list(statistics.rates(layout, state, spread))
    neurons = Neurons()
    if moments:
        neurons = method.neurons(moments.rates)
        values += [*neurons.values, *statistics.fluctuations(layout, moments, spread)]
        values += _lifetimes(layout, search, state)
    conditions = [*assumptions.of_state(layout, state, spread, neurons.cvs), *neurons.assumptions]
    patterned = any(each.name == assumptions.NO_PATTERN and not each.holds for each in conditions)
    return State(
        values=values,
        stable=state.stable and not patterned,
        assumptions=conditions,
        details=[*statistics.details(layout, state), *neurons.details],
    )


def _lifetimes(layout: Layout, search: Search, state: StationaryState) -> Iterator[Value]:
    """A run whose activity died is compared with silence, which so has the lifetime too."""
    active = [each.moments for each in search.states if each.moments and each.first_order.any()]
    if not (layout.undriven and _can_fall_silent(search)):
        return
    if state.moments and state.first_order.any():
        yield from statistics.lifetimes(layout, state.moments)
    elif active:
        yield from statistics.lifetimes(layout, active[0], "of the lowest active state; ")


def _can_fall_silent(search: Search) -> bool:
    return any(each.stable and not each.first_order.any() for each in search.states)


def _warnings(search: Search) -> Iterator[str]:
    if search.runaway:
        yield "Rates can grow without bound. That runaway state has no numbers and is not listed."
    if not search.settled:
        yield (
            f"The search for stationary states found {len(search.states)} but did not settle, so "
            "some may be missing."
        )
    if search.states and not any(each.stable for each in search.states):
        yield "No stationary state is stable, so the network should not stay in one."
    if _can_fall_silent(search):
        yield "Silence is a stable state: once no neuron fires, nothing makes one fire again."
