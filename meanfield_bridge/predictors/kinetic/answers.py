"""A prediction from any level: its steady states, or its course in time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Prediction, State, Status, Value
from meanfield_bridge.observables import RATE, RATE_TRACE, Observable
from meanfield_bridge.predictors.kinetic import values
from meanfield_bridge.predictors.kinetic.assumptions import Condition, evaluated
from meanfield_bridge.predictors.kinetic.patches import cut
from meanfield_bridge.predictors.kinetic.tissue import Tissue
from meanfield_bridge.theory.kinetic import (
    Course,
    Level,
    Response,
    StateSearch,
    SteadyState,
    course,
    is_stable,
    nearest_state,
    steady_states,
)

_MOST_POINTS, _FINEST_BIN = 4000, 1e-3
_WORST_IN_TIME = 0.25


def steady(
    tissue: Tissue, level: Level, conditions: Collection[Condition], *, follows: bool
) -> Prediction:
    """A level that `follows` time is asked whether each state is stable."""
    search = steady_states(tissue.network, level)
    states = [_state(tissue, level, each, conditions, follows) for each in search.states]
    refused = [each.values[0].note for each in states if each.values[0].status is not Status.OK]
    warnings = [*_warnings(search), *(f"One state has no numbers: {each}." for each in refused)]
    pairs = list(zip(search.states, states, strict=True))
    if all(state.stable is False for _, state in pairs) and any(not e.saddle for e, _ in pairs):
        warnings.append("In its own course in time, the asynchronous state does not last.")
    return Prediction(states=states, assumes_asynchrony=True, warnings=warnings)


def _warnings(search: StateSearch) -> Iterator[str]:
    if search.runaway:
        yield "Rates can grow without bound. That runaway state has no numbers and is not listed."
    if not search.settled or not (search.states or search.runaway):
        yield (
            f"The search for steady states found {len(search.states)} but did not settle, so some "
            "may be missing."
        )


def _without_numbers(tissue: Tissue, observable: Observable, note: str, status: Status) -> State:
    names = [each.name for each in tissue.model.populations]
    return State(values=[Value.missing(each, observable, note, status) for each in names])


def _values(tissue: Tissue, state: SteadyState) -> list[Value]:
    return list(
        values.of_patches(tissue, state.rates, state.errors, state.responses, state.coarser)
    )


def _state(
    tissue: Tissue,
    level: Level,
    state: SteadyState,
    conditions: Collection[Condition],
    follows: bool,
) -> State:
    if doubt := next((each.doubt for each in state.responses if each.doubt), ""):
        return _without_numbers(tissue, RATE, doubt, Status.UNDEFINED)
    if not state.converged:
        return _without_numbers(tissue, RATE, "the finest grid is too coarse", Status.NOT_CONVERGED)
    found = _values(tissue, state)
    if max(tissue.patches.counts) > 1:
        found = list(values.widened(found, _with_fewer_patches(tissue, level, state)))
    elif tissue.textbook:
        spreads = iter(_graph_sds(tissue, state).tolist())
        found = [replace(e, graph_sd=next(spreads)) if e.observable == RATE else e for e in found]
    certain = state.saddle or not (tissue.model.projections and state.rates.any())
    return State(
        values=found,
        stable=is_stable(tissue.network, level, state) if follows or certain else None,
        assumptions=list(
            evaluated(tissue, state.rates, conditions, tissue.network.cumulants(state.rates))
        ),
    )


def _with_fewer_patches(tissue: Tissue, level: Level, state: SteadyState) -> Sequence[Value]:
    patches = cut(tissue.model, tissue.cells, textbook=tissue.textbook, coarse=True)
    rough = tissue.with_patches(patches)
    start = [patches.means(n, each) for n, each in enumerate(tissue.of_neurons(state.rates))]
    try:
        return _values(rough, nearest_state(rough.network, level, np.concatenate(start)))
    except ArithmeticError:
        return ()


def _graph_sds(tissue: Tissue, state: SteadyState) -> Floats:
    """How far the mean in-degrees of one graph move the rates from those of the nominal ones."""
    names = [each.name for each in tissue.model.populations]
    shifts = np.zeros(len(names))
    for each in (each for each in tissue.model.projections if each.rule.in_degree):
        a, b = names.index(each.target), names.index(each.source)
        chance = (
            each.in_degree.sd / each.nominal_in_degree / tissue.model.populations[a].size ** 0.5
        )
        shifts[a] += (state.gain[a, b] * state.rates[b] * chance) ** 2
    return np.sqrt(np.linalg.pinv(np.eye(len(names)) - state.gain) ** 2 @ shifts)


def in_time(
    tissue: Tissue, level: Level, conditions: Collection[Condition], analysed: float
) -> Prediction:
    """From the tissue's start. Besides the trace, it has the means over the analysed time."""
    model, network = tissue.model, tissue.network
    starts = [each for each in steady_states(network, level).states if not each.saddle]
    warnings = ["The first drive has several states, so the rate in time starts from the lowest."]
    warnings *= len(starts) > 1
    length = model.start + model.duration - tissue.start
    try:
        if not starts:
            raise ArithmeticError("the first drive has no steady state to start from")
        found = course(network, level, starts[0].rates, length, tissue.schedule)
        assert found.errors is not None and found.coarser is not None
        errors = tissue.of_populations(found.errors)
        if (
            errors
            > _WORST_IN_TIME * np.maximum(tissue.of_populations(found.rates).mean(0), RATE.floor)
        ).any():
            raise ArithmeticError("the finest grid is too coarse")
    except ArithmeticError as failure:
        state = _without_numbers(tissue, RATE_TRACE, str(failure), Status.NOT_CONVERGED)
        return Prediction(states=[state], warnings=[f"There is no rate in time: {failure}."])
    step = 2 * found.times[0]
    group = max(round(_FINEST_BIN / step), -(-found.times.size // _MOST_POINTS))
    edges = np.arange(0, found.times.size, min(group, found.times.size // 2))
    sizes = np.diff([*edges, found.times.size])
    times = tissue.start + np.add.reduceat(found.times, edges) / sizes
    rates = tissue.of_populations(np.add.reduceat(found.rates, edges) / sizes[:, None])
    shown = times > min(model.start - group * step, times[-3:][0] - step)
    traces = [
        Value(
            population=each.name,
            observable=RATE_TRACE,
            x=times[shown],
            value=np.maximum(own[shown], 0),
            stderr=float(error),
        )
        for each, own, error in zip(model.populations, rates.T, errors, strict=True)
    ]
    fine, coarse = (_averaged(each, length - analysed) for each in (found, found.coarser))
    means, rough = (np.array([each.rate for each in own]) for own in (fine, coarse))
    state = State(
        values=[*traces, *values.of_patches(tissue, means, np.abs(means - rough), fine, coarse)],
        assumptions=list(evaluated(tissue, means, conditions, found.inputs.mean(axis=0))),
    )
    return Prediction(states=[state], warnings=warnings)


def _averaged(found: Course, begin: float) -> list[Response]:
    """Over the time from `begin`."""
    rates = found.rates[found.times >= min(begin, found.times[-1])].mean(axis=0)
    later = found.snapshots >= min(begin, found.snapshots[-1])
    shares = [each[later].mean(axis=0).clip(0) for each in found.shares]
    return [
        Response(rate=max(float(rate), 0.0), faces=faces, shares=own / own.sum())
        for rate, faces, own in zip(rates, found.faces, shares, strict=True)
    ]
