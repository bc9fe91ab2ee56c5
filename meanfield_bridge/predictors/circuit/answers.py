"""A circuit's answers: its steady states and cycles, or its course under a changing drive."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.optimize import root

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import (
    Assumption,
    Decline,
    Detail,
    Kind,
    Options,
    Plan,
    Prediction,
    State,
    Status,
    Value,
)
from meanfield_bridge.model import drive_changes
from meanfield_bridge.observables import (
    ACTIVITY_SD,
    BINS_IN_A_CYCLE,
    COUNT_BIN,
    CYCLE_AMPLITUDE,
    PEAK_FREQUENCY,
    RATE,
    RATE_TRACE,
    Observable,
)
from meanfield_bridge.predictors.circuit.translation import Couplings
from meanfield_bridge.predictors.shared import checked, is_resolved
from meanfield_bridge.theory.diffusion import Mode
from meanfield_bridge.theory.mean_field import (
    Circuit,
    Cycle,
    Experiment,
    cycle_beyond,
    leading_mode,
    steady_rates,
)
from meanfield_bridge.theory.mean_field.standalone import as_program

IN_A_CYCLE = (RATE, PEAK_FREQUENCY, CYCLE_AMPLITUDE, ACTIVITY_SD)

_MEMORY = 1.0  # Seconds before an epoch from which its course is followed.
_FINEST_BIN, _MOST_POINTS = 1e-3, 4000
_MOST_CYCLES = 2
_COST_OF_A_STEP = 1.5e-4


@dataclass(frozen=True, kw_only=True)
class MeanField:
    """The change from the `circuit` to a `coarser` one is the error.

    `assumptions` evaluates the theory's at a state's rates and drive.
    """

    couplings: Couplings
    circuit: Circuit
    coarser: Circuit
    assumptions: Callable[[Floats, Floats], Iterator[Assumption]]

    @cached_property
    def _changes(self) -> bool:
        return drive_changes(self.couplings.model)

    @cached_property
    def _begin(self) -> float:
        start = self.couplings.model.start
        return max(start - _MEMORY, 0.0) if self._changes else start

    @cached_property
    def _drive(self) -> Floats:
        return np.asarray(self.couplings.drives(np.array([self._begin + 1e-9]))[0])

    def plan(self, fidelity: float) -> Plan:
        model, size = self.couplings.model, len(self.couplings.names)
        steps = (model.start + model.duration - self._begin) / self.circuit.step
        return Plan(
            kind=Kind.ANALYTIC,
            observables=(RATE_TRACE,) if self._changes else IN_A_CYCLE,
            cost=max(size, 0.04 * size**3) + self._changes * steps * _COST_OF_A_STEP,
            fidelity=fidelity,
        )

    def predict(self, options: Options) -> Prediction:
        found = self._in_time() if self._changes else self._steady(options)
        return checked(found, self.couplings.read, options)

    def _modes(self) -> tuple[list[tuple[Floats, Mode | None]], list[str]]:
        found, warnings = _searched(self.circuit, tuple(self._drive.tolist()))
        return list(found), list(warnings)

    def _stable(self) -> list[Floats]:
        return [rates for rates, mode in self._modes()[0] if mode and mode.growth_rate < 0]

    def _steady(self, options: Options) -> Prediction:
        found, warnings = self._modes()
        states = [self._state(*each) for each in found]
        growing = [(r, mode) for r, mode in found if mode and mode.growth_rate > 0]
        settles = any(each.stable for each in states)
        cycles: list[State] = []
        # Beside a stable state, a saddle leads to that. With none, even a node leads to a cycle.
        starts = [(rates, mode) for rates, mode in growing if mode.frequency or not settles]
        for rates, mode in [] if options.rates_only else starts[:_MOST_CYCLES]:
            if not cycles:
                cycles += self.cycle(rates, mode, warnings)
        return Prediction(states=states + cycles, assumes_asynchrony=not cycles, warnings=warnings)

    def _state(self, rates: Floats, mode: Mode | None) -> State:
        with np.errstate(all="ignore"):
            other = root(lambda r: self.coarser.steady(np.abs(r), self._drive) - r, rates).x
        values = list(self._values(RATE, rates, np.abs(other - rates)))
        assumptions = list(self.assumptions(rates, self._drive))
        if mode is None:
            return State(values=values, assumptions=assumptions)
        if mode.growth_rate > 0 and mode.frequency:
            note = "of the mode that grows, before it saturates"
            peaks = self._values(PEAK_FREQUENCY, mode.frequency + 0 * rates, 0 * rates)
            values += [replace(each, note=note) for each in peaks]
        details = [
            Detail(name="leading mode, growth rate", value=mode.growth_rate, unit="1/s"),
            Detail(name="leading mode, frequency", value=mode.frequency, unit="Hz"),
        ]
        stable = mode.growth_rate < 0
        return State(values=values, stable=stable, assumptions=assumptions, details=details)

    def _values(self, observable: Observable, numbers: Floats, errors: Floats) -> Iterator[Value]:
        for name, value, stderr in zip(self.couplings.names, numbers, errors, strict=True):
            yield Value(
                population=name,
                observable=observable,
                value=float(value),
                stderr=float(stderr),
            )

    def cycle(self, rates: Floats, mode: Mode, warnings: list[str]) -> list[State]:
        """The rhythm to which this unstable state leads, if there is one."""
        try:
            own = cycle_beyond(self.circuit, rates, self._drive, mode)
            other = own and cycle_beyond(self.coarser, rates, self._drive, mode)
        except ArithmeticError as failure:
            warnings.append(f"An unstable state could not be followed in time: {failure}.")
            return []
        if own is None:
            return []
        if other is None:
            warnings.append("A rhythm appears only at the finer resolution, so it has no numbers.")
            return []
        values: list[Value] = []
        for observable, ours, theirs in zip(
            IN_A_CYCLE, *map(self._of_cycle, (own, other)), strict=True
        ):
            errors = np.hypot(ours - theirs, ours * own.unsettled)
            values += self._values(observable, ours, errors)
        return [
            State(
                values=[replace(each, note="of the cycle") for each in values],
                stable=True,
                assumptions=list(self.assumptions(own.rates.mean(axis=0), self._drive)),
            )
        ]

    def _of_cycle(self, cycle: Cycle) -> Sequence[Floats]:
        """The sd of the activity has the counting noise of independent neurons."""
        means, sizes = cycle.rates.mean(axis=0), [e.size for e in self.couplings.model.populations]
        return (
            means,
            np.full(means.size, cycle.frequency),
            np.sqrt(2 * cycle.variance(1 / (BINS_IN_A_CYCLE * cycle.frequency))),
            np.sqrt(cycle.variance(COUNT_BIN) + means / sizes / COUNT_BIN),
        )

    def _experiment(self, near: Sequence[float] = ()) -> tuple[Experiment, list[str]]:
        """It starts from the lowest stable state, or from that `near` these rates."""
        model, (found, warnings) = self.couplings.model, self._modes()
        stable = self._stable()
        if not found:
            raise Decline("the first drive has no steady state to start from")
        if near:
            stable.sort(key=lambda e: float(np.abs(np.arcsinh(e) - np.arcsinh(near)).sum()))
        if len(stable) > 1:
            which = "the one that was compared" if near else "the lowest"
            warnings.append(
                f"The first drive has several states, and the course starts from {which}."
            )
        elif not stable:
            warnings.append(
                "The first drive has no stable state, so the course's phase is arbitrary."
            )
        stop, step = model.start + model.duration, self.circuit.step
        times = self._begin + step * np.arange(math.ceil((stop - self._begin) / step))
        table = np.vstack([self._drive, self.couplings.drives(times + step / 2)])
        new = np.append(True, (table[1:] != table[:-1]).any(axis=1))
        return Experiment(
            circuit=self.circuit,
            rates=tuple((stable[0] if stable else 1.2 * found[0][0]).tolist()),
            start=self._begin,
            stop=stop,
            drive_times=tuple(np.append(self._begin - step, times)[new].round(12).tolist()),
            drives=tuple(map(tuple, table[new].tolist())),
        ), warnings

    def _in_time(self) -> Prediction:
        (experiment, warnings), model = self._experiment(), self.couplings.model
        step, names = self.coarser.step, self.couplings.names
        width = step * math.ceil(max(_FINEST_BIN, model.duration / _MOST_POINTS) / step - 1e-6)
        edges = model.start + width * np.arange(max(round(model.duration / width), 2) + 1)
        try:
            own, other = (
                _binned(*replace(experiment, circuit=each).run(), edges)
                for each in (self.circuit, self.coarser)
            )
        except ArithmeticError as failure:
            missing = [Value.missing(e, RATE_TRACE, str(failure), Status.DIVERGED) for e in names]
            return Prediction(states=[State(values=missing)], warnings=[f"In time, {failure}."])
        errors, x = np.sqrt(np.mean((own - other) ** 2, axis=0)), edges[:-1] + width / 2
        values = [
            Value(population=name, observable=RATE_TRACE, value=rates, stderr=float(error), x=x)
            for name, rates, error in zip(names, np.maximum(own.T, 0), errors, strict=True)
        ]
        typical = own.mean(axis=0), self.couplings.drives(x).mean(axis=0)
        state = State(values=values, assumptions=list(self.assumptions(*typical)))
        return Prediction(states=[state], warnings=warnings)

    def program(self, about: str, options: Options) -> dict[str, bytes]:
        names, given = self.couplings.names, options.start_rates
        near = [given[each] for each in names] if given.keys() >= set(names) else []
        experiment, warnings = self._experiment(near)
        resolved = partial(is_resolved, self.couplings.read)
        if not all(map(resolved, names, experiment.rates)):
            raise Decline("its first state fires so fast that the time step sets the rate")
        stable = [rates for rates in self._stable() if all(map(resolved, names, rates))]
        warnings += [
            f"  To start from a stable state, set rates={tuple(each.round(6).tolist())}."
            for each in stable * (len(stable) > 1)
        ]
        text = as_program(experiment, self.couplings.names, "\n".join([about, *warnings]))
        return {"mean_field.py": text.encode(errors="replace")}


@lru_cache(maxsize=8)
def _searched(
    circuit: Circuit, drive: tuple[float, ...]
) -> tuple[list[tuple[Floats, Mode | None]], list[str]]:
    """The epochs of a protocol often have the same drive."""
    search, found = steady_rates(circuit, np.array(drive)), []
    for rates in search.rates:
        try:
            mode = leading_mode(circuit, rates, np.array(drive))
        except ArithmeticError:
            mode = None
        found.append((rates, mode))
    warnings = ["Rates can grow without bound. That state is not listed."] * search.runaway
    if not search.settled or not found:
        warnings.append("The search for steady states did not settle, so some may be missing.")
    return found, warnings


def _binned(times: Floats, rates: Floats, edges: Floats) -> Floats:
    """The last step lasts for as long as the edges need."""
    step = times[1] - times[0] if times.size > 1 else edges[-1] - edges[0]
    ends = np.concatenate([times - step / 2, times[-1] + step / 2 + np.array([0, np.ptp(edges)])])
    sums = np.cumsum(
        np.vstack([0 * rates[0], np.vstack([rates, rates[-1]]) * np.diff(ends)[:, None]]), 0
    )
    found = np.array([np.interp(edges, ends, each) for each in sums.T]).T
    return np.asarray(np.diff(found, axis=0) / np.diff(edges)[:, None])
