"""The master equation on one of the paper's formulas, and the conditions of that formula."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Assumption, Decline, Detail, Options, Status, Value
from meanfield_bridge.model import Connection, Feature
from meanfield_bridge.observables import CV, RATE
from meanfield_bridge.predictors.master_equation.cells import FORMULAS_COVER, Translated, translate
from meanfield_bridge.predictors.master_equation.layout import Layout
from meanfield_bridge.predictors.master_equation.method import Neurons
from meanfield_bridge.theory.master_equation import (
    PUBLISHED_FIT,
    Cell,
    Course,
    MasterEquation,
    Membrane,
    Search,
    Shifted,
    Siegert,
    StationaryState,
    Tail,
    stationary_states,
    time_course,
    transfer_function,
)

# -zeta(1/2) / sqrt(2 pi): how far a sampled diffusion overshoots, in units of its step.
_MISSED_CROSSINGS = 0.5826


class FormulaMethod:
    """Raises Decline if the formula does not describe the model."""

    def __init__(self, layout: Layout, options: Options) -> None:
        self._layout, features = layout, layout.model.features
        if beyond := [each.value for each in features if each not in FORMULAS_COVER]:
            raise Decline(f"its formulas do not cover {'; '.join(beyond)}")
        self.formula = _formula(options, conductances=Feature.CONDUCTANCE in features)
        self._populations = [translate(layout, each) for each in layout.model.populations]
        for name, each in zip(layout.names, self._populations, strict=True):
            neuron = each.cell.neuron
            free = neuron.refractory_period > 0 and not neuron.clamped
            if free and each.cell.has_conductances and isinstance(self.formula, Siegert):
                raise Decline(f"{name} has conductances, and integrates while it is refractory")
        self._equation = MasterEquation(
            transfer=transfer_function([each.cell for each in self._populations], self.formula),
            sizes=layout.sizes,
            time_scale=layout.time_scale,
            drive=tuple(layout.drives[0]),
            pool_sizes=[each.pool_size for each in layout.columns],
        )

    def states(self) -> Search:
        return stationary_states(self._equation)

    def course(self, start: StationaryState | None) -> tuple[Course, Floats]:
        layout = self._layout
        begin = np.zeros(len(layout.sizes)) if start is None else start.moments or start.first_order
        course = time_course(self._equation, layout.times, begin, layout.drives, tolerance=1e-4)
        return course, np.zeros_like(course.rates)

    def warnings(self) -> Iterator[str]:
        if self.formula == PUBLISHED_FIT:
            yield (
                "The two parameters of its transfer function were fitted to the paper's "
                "self-sustained networks, and hold only near those."
            )
        elif self.formula == Tail():
            yield (
                "The tail formula is only qualitative: on the paper's self-sustained networks its "
                "rate is about a third of the simulated one."
            )

    def neurons(self, rates: Floats) -> Neurons:
        inputs, model = self._equation.inputs(rates), self._layout.model
        values, assumptions, details = [], [], []
        for population, each in zip(model.populations, self._populations, strict=True):
            name, unit, membrane = (
                population.name,
                population.potential_unit,
                each.cell.membrane(inputs),
            )
            detail = partial(Detail, population=name)
            details += [
                detail(name="free potential, mean", value=float(membrane.mean), unit=unit),
                detail(name="free potential, sd", value=float(membrane.sd), unit=unit),
            ]
            if each.cell.has_conductances:
                time = float(membrane.time_constant)
                details.append(detail(name="effective time constant", value=time, unit="s"))
            assumptions += [
                replace(a, population=name) for a in self._conditions(each, inputs, membrane)
            ]
            if isinstance(self.formula, Siegert):
                cv = Value(
                    population=name,
                    observable=CV,
                    value=float(self.formula.cv(each.cell, membrane)),
                )
                if not self.formula(each.cell, membrane) > 0:
                    cv = replace(
                        cv, value=None, status=Status.UNDEFINED, note="the neurons are silent"
                    )
                values.append(cv)
        cvs = {each.population: each.value for each in values if isinstance(each.value, float)}
        return Neurons(values=values, cvs=cvs, assumptions=assumptions, details=details)

    def _conditions(
        self, population: Translated, inputs: Floats, membrane: Membrane
    ) -> Iterator[Assumption]:
        """Averages over the inputs, each counted with its share of the noise."""
        cell, power, tau = (
            population.cell,
            float(membrane.powers.sum()),
            float(membrane.time_constant),
        )
        if not power > 0:
            return
        shares, roots = membrane.powers / power, np.sqrt(cell.filter_times / tau)
        sparseness = 0.0
        for part, afferent, share, time in zip(
            population.parts, cell.afferents, shares, cell.filter_times, strict=True
        ):
            if isinstance(part, Connection) and share > 0 and afferent.mean:
                amount = 1.0 if afferent.source is None else inputs[afferent.source]
                sparseness += share * afferent.power / afferent.mean**2 / amount / (tau + time)
        if sparseness:
            yield Assumption(
                name="many input spikes",
                quantity="1/sqrt(input spikes in tau_m + tau_s)",
                value=min(math.sqrt(sparseness), 1e6),
                limit=0.2,
            )
        if self.formula == Tail():
            yield _as_first_passage(cell, membrane)
        elif not isinstance(self.formula, Siegert):
            return
        if slowness := float(shares @ roots):
            limit = 0.1 if type(self.formula) is Siegert else 0.3
            yield Assumption(
                name="fast synapses", quantity="sqrt(tau_s/tau_m)", value=slowness, limit=limit
            )
        if self.formula == Shifted() and (
            slowest := roots[[a.power > 0 for a in cell.afferents]].max()
        ):
            yield Assumption(
                name="noise from the slowest synapse",
                quantity="1 - mean sqrt(tau_s)/largest sqrt(tau_s)",
                value=max(1 - slowness / float(slowest), 0.0),
                limit=0.2,
            )
        step = self._layout.model.time_step
        missed = _MISSED_CROSSINGS * math.sqrt(power * step) * float(shares @ (roots == 0))
        rate, lowered = (
            float(self.formula(cell, replace(membrane, mean=membrane.mean - by)))
            for by in (0, missed)
        )
        yield Assumption(
            name="small time step",
            quantity="estimated relative effect of dt on the rate",
            value=(rate - lowered) / max(rate, RATE.floor) + rate * step,
            limit=0.05,
        )


def _as_first_passage(cell: Cell, membrane: Membrane) -> Assumption:
    """The tail formula has no limit in which it is exact, so it is held against one that has."""
    clamped = replace(cell, neuron=replace(cell.neuron, clamped=True))
    tail, passage = (float(rate(clamped, membrane)) for rate in (Tail(), Shifted(by_share=True)))
    return Assumption(
        name="tail like first passage",
        quantity="relative gap between the rates of the two formulas",
        value=abs(tail - passage) / max(passage, RATE.floor),
        limit=0.1,
    )


def _formula(options: Options, *, conductances: bool) -> Siegert | Tail:
    match options.values["transfer"]:
        case "siegert":
            return Siegert()
        case "shifted":
            return Shifted()
        case "tail":
            return Tail()
        case "fitted":
            time, shift = (float(options.values[key]) for key in ("fitted_time", "fitted_shift"))
            try:
                return Tail(time=time, shift=shift)
            except ValueError as error:
                raise Decline(str(error)) from error
    if conductances:
        return Tail()
    return Siegert() if options.textbook else Shifted(by_share=True)
