"""Variables that `run_regularly` or `run_at` set from time and chance alone, and their courses."""

from collections import defaultdict

import numpy as np
from scipy.special import ndtri

from meanfield_brian2 import bundle
from meanfield_brian2.reading.drafts import Notes, pick
from meanfield_brian2.reading.expressions import (
    Expr,
    Unreadable,
    Values,
    call,
    evaluate,
    number,
    statements,
    tidy,
)
from meanfield_brian2.reading.scope import TIME, Captured, Scope
from meanfield_bridge.model import TimeCourse

_SAMPLED_NEURONS = 64


def operations(captured: Captured, owner: str) -> list[bundle.Operation]:
    """The active operations on this group or these synapses, in order of execution."""
    found = (captured.network.operations.get(name) for name in captured.run.code)
    return [each for each in found if each and getattr(each.owner, "group", each.owner) == owner]


def assigned_names(code: str) -> set[str]:
    try:
        return {target for target, _, _ in statements(code)}
    except Unreadable:
        return set()


class Schedule:
    """`values` has each variable that only operations set; `other` has what else they change."""

    def __init__(self, scope: Scope, also_written: set[str], notes: Notes) -> None:
        self._scope = scope
        self.values: dict[Expr, Expr] = {}
        self.other: dict[Expr, list[bundle.Operation]] = defaultdict(list)
        for operation in operations(scope.captured, scope.owner):
            part = operation.owner if isinstance(operation.owner, bundle.Part) else None
            try:
                changes = scope.execute(operation.code, part)
            except Unreadable as reason:
                notes.leave(operation.name, operation.code, reason)
                continue
            for symbol, new in changes.items():
                state = scope.states[symbol]
                alone = state.key not in also_written and scope.derivative(symbol) is None
                free = not scope.changing(new) - {TIME, *scope.draws}
                if not (alone and free and not state.route and self._add(operation, symbol, new)):
                    self.other[symbol].append(operation)
        for symbol in self.other:
            self.values.pop(symbol, None)

    def _add(self, operation: bundle.Operation, symbol: Expr, new: Expr) -> bool:
        scope, network = self._scope, self._scope.captured.network
        state = scope.states[symbol]
        initial = scope.initial(symbol)
        if symbol in self.values:
            before = self.values[symbol]
        elif np.ndim(initial):
            before = scope.parameter(f"{state.key} at first", (), initial)
        else:
            before = number(initial)
        inside = np.zeros(scope.size)
        inside[getattr(operation.owner, "start", 0) : getattr(operation.owner, "stop", None)] = 1
        acts = number(1) if inside.all() else scope.parameter(operation.name, (), inside)
        clock = network.clocks[network.slots[operation.name].clock]
        if isinstance(clock, float):
            if self._rivals(operation, state.name):
                return False
            shared = "shared" in getattr(scope.equation(symbol), "flags", ())
            new = scope.hold(new, clock, shared)
        elif scope.changing(new) or len(clock) != 1 or not self._in_order(operation, state.name):
            return False
        else:
            acts *= call("less_equal", number(clock[0] - 1e-9), TIME)
        self.values[symbol] = acts * new + (1 - acts) * before
        return True

    def _rivals(self, operation: bundle.Operation, name: str) -> list[bundle.Operation]:
        """The other operations that set this variable of the same elements."""

        def span(each: bundle.Operation) -> range:
            return range(getattr(each.owner, "start", 0), getattr(each.owner, "stop", 1))

        return [
            each
            for each in operations(self._scope.captured, self._scope.owner)
            if each is not operation
            and name in assigned_names(each.code)
            and span(each).start < span(operation).stop
            and span(operation).start < span(each).stop
        ]

    def _in_order(self, operation: bundle.Operation, name: str) -> bool:
        """Operations are applied in order of execution, which must then be the order in time."""
        network, order = self._scope.captured.network, list(self._scope.captured.run.code)

        def time(each: bundle.Operation) -> float:
            clock = network.clocks[network.slots[each.name].clock]
            return clock[0] if isinstance(clock, tuple) else np.inf

        return all(
            (time(each) < time(operation)) == (order.index(each.name) < order.index(operation.name))
            for each in self._rivals(operation, name)
        )


class Course:
    """An expression of time, parameters and held random numbers, for the neurons of a group."""

    def __init__(self, scope: Scope, expression: Expr, text: str) -> None:
        self._scope, self.expression, self.text = scope, tidy(expression), text
        symbols = self.expression.free_symbols
        self._draws = sorted(symbols & scope.draws.keys(), key=str)
        self._parameters = {
            each: scope.gather(*scope.parameters[each])
            for each in symbols & scope.parameters.keys()
        }
        if others := scope.changing(self.expression) - {TIME, *self._draws}:
            raise Unreadable(f"it depends on {scope.names(others)}")
        if len(self._draws) > 1 or any(scope.draws[each].held is None for each in self._draws):
            raise Unreadable("it is random in a way that is not known")

    @property
    def changes(self) -> bool:
        return TIME in self.expression.free_symbols

    @property
    def redrawn_every(self) -> float | None:
        return self._scope.draws[self._draws[0]].held if self._draws else None

    def _table(self, times: np.ndarray, neurons: np.ndarray, quantiles: Values) -> np.ndarray:
        known = {each: values[neurons][None, :] for each, values in self._parameters.items()}
        known[TIME] = times[:, None]
        for each in self._draws:
            normal = self._scope.draws[each].kind == "normal"
            known[each] = ndtri(quantiles) if normal else quantiles
        table = evaluate(self.expression, known.__getitem__, self._scope.functions)
        return np.broadcast_to(table, (times.size, neurons.size))

    def signature(self, start: float, duration: float) -> np.ndarray:
        """A number for each neuron that is the same for those which get the same course."""
        times = start + duration * (np.arange(211) + 0.37) / 211
        if not self._parameters:
            return np.zeros(self._scope.size)
        table = self._table(times if self.changes else times[:1], np.arange(self._scope.size), 0.7)
        return np.asarray((table * np.sqrt(np.arange(len(table)) + 2.0)[:, None]).sum(axis=0))

    def of(self, neurons: np.ndarray, factor: Values = 1.0) -> TimeCourse:
        count = min(neurons.size, _SAMPLED_NEURONS) if self.changes else neurons.size
        sample = neurons[((np.arange(count) + 0.5) * neurons.size / count).astype(int)]
        arrays = [*self._parameters.values(), np.broadcast_to(factor, self._scope.size)]
        if all(np.ptp(each[neurons]) == 0 for each in arrays):
            sample = neurons[:1]
        if self._draws:
            sample = np.resize(sample, max(sample.size, _SAMPLED_NEURONS))
        quantiles = (np.arange(sample.size) + 0.5) / sample.size

        def values(times: np.ndarray) -> np.ndarray:
            return np.asarray(self._table(times, sample, quantiles) * pick(factor, sample))

        return TimeCourse(text=self.text, values=values)
