"""Reads when a neuron fires: its threshold or hazard, and its refractory period."""

from dataclasses import dataclass

import numpy as np
import sympy

from meanfield_brian2 import bundle
from meanfield_brian2.reading.expressions import (
    ONE,
    ZERO,
    Expr,
    Unreadable,
    Values,
    is_call,
    is_truth_value,
    linear_form,
    number,
    tidy,
)
from meanfield_brian2.reading.scope import TIME, Scope

AGE, POTENTIAL = sympy.symbols("age potential")
_USUAL_NAMES = ("v", "vm", "v_m", "vmem", "u")


@dataclass(frozen=True, kw_only=True)
class Trigger:
    """A spike when `potential` exceeds `level`, or at the rate `hazard`; or by neither rule."""

    condition: Expr
    potential: Expr | None
    level: Expr | None = None
    hazard: Expr | None = None


def read_trigger(
    condition: Expr, scope: Scope, derivatives: dict[Expr, Expr], resets: dict[Expr, Expr]
) -> Trigger:
    named = {state.name: symbol for symbol, state in scope.states.items() if not state.route}
    if "not_refractory" in named:
        condition = condition.xreplace({named["not_refractory"]: ONE})
    if not is_call(condition, "less", "less_equal"):
        return Trigger(condition=condition, potential=_guess(condition, scope, derivatives))
    low, high = condition.args
    if low in scope.draws and scope.draws[low].kind == "uniform":
        ages = {s: AGE for s, d in derivatives.items() if d == 1 and resets.get(s) == 0}
        if "lastspike" in named:
            ages[named["lastspike"]] = TIME - AGE
        hazard = _hazard(high.xreplace(ages), scope)
        variables = scope.changing(hazard) - {AGE}
        if len(variables) <= 1 and variables <= derivatives.keys():
            return Trigger(
                condition=condition, potential=min(variables, default=None), hazard=hazard
            )
    form = linear_form(high - low, derivatives)
    rising = [
        symbol
        for symbol, slope in (form[1] if form else {}).items()
        if symbol in derivatives and not scope.states[symbol].route
        if not scope.changing(slope) and np.all(scope.values(slope) > 0)
    ]
    if form is None or len(rising) != 1:
        return Trigger(condition=condition, potential=_guess(condition, scope, derivatives))
    level = tidy(rising[0] - (high - low) / form[1][rising[0]])
    return Trigger(condition=condition, potential=rising[0], level=level)


def _hazard(probability: Expr, scope: Scope) -> Expr:
    """The rate behind a probability for each step: rate dt, or 1 - exp(-rate dt)."""
    step = number(scope.captured.network.time_step(scope.owner))
    survival = ONE - probability
    if is_call(survival, "exp"):
        return -survival.args[0] / step
    if is_call(-probability, "expm1"):
        return -(-probability).args[0] / step
    return probability / step


def _guess(condition: Expr, scope: Scope, derivatives: dict[Expr, Expr]) -> Expr | None:
    """The variable to record as the potential of a general neuron."""
    own = sorted((s for s in derivatives if not scope.states[s].route), key=str)
    tested = [each for each in own if condition.has(each)]
    usual = [each for each in own if scope.states[each].name.lower() in _USUAL_NAMES]
    return next(iter(tested if len(tested) == 1 else usual), None)


def hazard_text(hazard: Expr, potential: Expr | None, scope: Scope) -> str:
    if hazard.free_symbols & scope.parameters.keys():
        raise Unreadable("the hazard differs among neurons")
    numbers = {each: sympy.Float(each, 15) for each in hazard.atoms(sympy.Rational) if each.q != 1}
    return str(
        sympy.sstr(hazard.xreplace({potential or ZERO: POTENTIAL, **numbers}), full_prec=False)
    )


def refractory_period(spec: bundle.Neurons, scope: Scope) -> Values:
    if not isinstance(spec.refractory, str):
        return spec.refractory or 0.0
    period = scope.parse(spec.refractory)
    equation = scope.captured.equations(spec.name).get(spec.refractory.strip())
    if is_truth_value(period) or (equation and equation.variable_type == "boolean"):
        raise Unreadable("refractoriness ends on a condition, not after a time")
    return scope.values(period)
