"""Asks the predictors. Whatever one of them does, the others go on."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Literal

from meanfield_bridge.compare.verdicts import state_rates
from meanfield_bridge.errors import InputError, suggestion
from meanfield_bridge.estimators import independent_spike_contrast
from meanfield_bridge.extension import (
    ConformanceError,
    Decline,
    Kind,
    Option,
    Options,
    Plan,
    Prediction,
    Predictor,
    Probe,
    ProbeDesign,
    Progress,
    State,
    Status,
    Value,
)
from meanfield_bridge.extension.contract import (
    check_plan,
    check_prediction,
    declared_options,
    require,
    uncovered,
)
from meanfield_bridge.extension.discovery import Plugin
from meanfield_bridge.model import Feature, NetworkModel
from meanfield_bridge.observables import (
    FANO_TRIALS,
    OBSERVABLES,
    RATE_TRACE,
    SPIKE_CONTRAST,
    Observable,
)
from meanfield_bridge.script.seeds import derived_seed
from meanfield_bridge.workflows.settings import Settings

CHEAP = 10.0
"""A predictor that plans on no more CPU seconds than this runs without being asked for."""

_SURROGATES = 5
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_surrogate_contrast = lru_cache(maxsize=64)(independent_spike_contrast)

Cause = Literal["does not apply", "too costly", "failed"]


@dataclass(frozen=True, kw_only=True)
class Refusal:
    predictor: str
    reason: str
    cause: Cause


@dataclass(frozen=True, kw_only=True)
class Answer:
    """The states are ordered by rate. `recommended` has the observables for which it is.

    `textbook` has the states of the published formula, where the prediction corrects that.
    """

    predictor: str
    plan: Plan
    prediction: Prediction
    recommended: frozenset[str]
    textbook: Sequence[State] = ()


@dataclass(frozen=True, kw_only=True)
class _Context:
    options: Options
    seed: int
    _sizes: Mapping[str, int]
    _duration: float
    _time_step: float
    _kind: Kind
    _open: Callable[[ProbeDesign], Probe]
    _probes: ExitStack

    def probe(self, design: ProbeDesign) -> Probe:
        require(self._kind is not Kind.ANALYTIC, "it planned to be analytic, but asks for a probe")
        return self._probes.enter_context(closing(self._open(design)))

    def independent_spike_contrast(self, population: str, *, rate: float, cv: float) -> Value:
        found = _surrogate_contrast(
            rate=float(f"{rate:.4g}"),
            cv=round(cv, 4),
            neurons=self._sizes[population],
            duration=self._duration,
            time_step=self._time_step,
            seed=derived_seed(self.seed, _SURROGATES),
        )
        value = Value(population=population, observable=SPIKE_CONTRAST, value=None)
        if found is None:
            return replace(value, status=Status.UNDEFINED, note="There would be too few spikes.")
        return replace(value, value=found[0], stderr=found[1])


class Panel:
    """The installed predictors that the user has not excluded, each with its options."""

    def __init__(self, plugins: Sequence[Plugin[Predictor]], settings: Settings) -> None:
        self._budget = settings.budget
        self._all = "all" in settings.predictors
        names = {each.name for each in plugins}
        chosen = [name for name in settings.predictors if name != "all"]
        self._asked = {*chosen, *(each.predictor for each in settings.required)}
        for name in sorted(self._asked - names):
            raise InputError(f"No predictor named {name!r} is installed. {suggestion(name, names)}")
        self._loaded = {each.name: each.loaded for each in plugins if each.loaded is not None}
        self._wanted = names if self._all or not chosen else self._asked
        self._broken = [
            Refusal(predictor=each.name, reason=f"it failed to load: {each.error}", cause="failed")
            for each in plugins
            if each.error and each.name in self._wanted
        ]
        values = _option_values(self._loaded, settings.options)
        # To set a predictor's option is to ask for it, whatever it costs.
        self._asked = self._asked | {key.rpartition(".")[0] for key in settings.options}
        self._options = {
            name: Options(textbook=settings.textbook, values=values[name]) for name in self._loaded
        }

    def unasked_cost(self, model: NetworkModel) -> float:
        """The share of the budget that costly recommended predictors will take."""
        plans, _ = self._plans(model)
        running = self._running(plans)
        return sum(plans[name].cost for name in running if self._is_unasked(name, plans[name]))

    def ask(
        self,
        model: NetworkModel,
        analysed: float,
        seed: int,
        progress: Progress,
        open_probe: Callable[[NetworkModel, ProbeDesign], Probe],
        only_of: Observable | None = None,
    ) -> tuple[list[Answer], list[Refusal]]:
        """`analysed` is the length of the record with which the answers will be compared.

        With `only_of`, just the predictors that plan that observable are asked.
        """
        plans, refusals = self._plans(model)
        plans = {name: p for name, p in plans.items() if not only_of or only_of in p.observables}
        running, recommended, answers = self._running(plans), _recommended(plans), []
        for name, plan in plans.items():
            if name not in running:
                if name in self._wanted:
                    reason = (
                        f"it would take about {plan.cost:.0f} s; to run it, add --predictor {name}"
                    )
                    refusals.append(Refusal(predictor=name, reason=reason, cause="too costly"))
                continue
            progress(f"Asking {name}", None)
            context = _Context(
                options=self._options[name],
                seed=seed,
                _sizes={each.name: each.size for each in model.populations},
                _duration=analysed,
                _time_step=model.time_step,
                _kind=plan.kind,
                _open=partial(open_probe, model),
                _probes=ExitStack(),
            )
            try:
                with context._probes:
                    prediction = self._loaded[name].predict(model, context)
                check_prediction(prediction, plan, model)
            except (Exception, SystemExit) as error:
                refusals.append(_refusal(name, error))
                continue
            answers.append(
                Answer(
                    predictor=name,
                    plan=plan,
                    prediction=_by_rate(prediction, model),
                    recommended=frozenset(o for o, best in recommended.items() if best == name),
                    textbook=self._textbook(name, model, context)
                    if plan.corrects and not only_of
                    else (),
                )
            )
        return answers, [*refusals, *self._broken]

    def _textbook(self, name: str, model: NetworkModel, context: _Context) -> Sequence[State]:
        """Nothing if the published formula is costly or fails: --textbook then tells why."""
        if context.options.textbook:
            return ()
        options = replace(context.options, textbook=True)
        try:
            plan = self._loaded[name].plan(model, options)
            if plan.cost > CHEAP:
                return ()
            with context._probes:
                prediction = self._loaded[name].predict(model, replace(context, options=options))
            check_prediction(prediction, plan, model)
        except (Exception, SystemExit):
            return ()
        return _by_rate(prediction, model).states

    def _plans(self, model: NetworkModel) -> tuple[dict[str, Plan], list[Refusal]]:
        """Of all predictors, so that which is recommended does not depend on which are asked."""
        plans, refusals = {}, []
        for name, predictor in self._loaded.items():
            try:
                if missing := uncovered(predictor.covers, model):
                    raise Decline(_not_covered(missing, model))
                plan = predictor.plan(model, self._options[name])
                check_plan(plan)
                plans[name] = plan
            except (Exception, SystemExit) as error:
                refusals += [_refusal(name, error)] if name in self._wanted else []
        return plans, refusals

    def _is_unasked(self, name: str, plan: Plan) -> bool:
        return plan.cost > CHEAP and name not in self._asked and not self._all

    def _running(self, plans: Mapping[str, Plan]) -> list[str]:
        running, left = [], self._budget
        recommended = list(_recommended(plans).values())
        # The budget goes first to the predictor of the first observable, which is the rate.
        for name in dict.fromkeys([*recommended, *plans]):
            if name not in self._wanted:
                continue
            if self._is_unasked(name, plans[name]):
                if name not in recommended or plans[name].cost > left:
                    continue
                left -= plans[name].cost
            running.append(name)
        return running


def in_time(answer: Answer) -> Answer:
    """What is left of an answer for a run whose drive changes: nothing is averaged across that."""
    states = [
        replace(each, values=[v for v in each.values if v.observable in (RATE_TRACE, FANO_TRIALS)])
        for each in answer.prediction.states
    ]
    prediction = replace(answer.prediction, states=states, assumes_asynchrony=False)
    return replace(answer, prediction=prediction)


def _recommended(plans: Mapping[str, Plan]) -> dict[str, str]:
    """The predictor of each observable that is trusted most, from the plans alone."""
    blind = [name for name, plan in plans.items() if plan.kind in (Kind.ANALYTIC, Kind.PROBE)]
    ranked = sorted(blind, key=lambda name: (-plans[name].fidelity, plans[name].cost, name))
    best = {
        observable.name: next(
            (name for name in ranked if observable in plans[name].observables), None
        )
        for observable in OBSERVABLES.values()
    }
    return {observable: name for observable, name in best.items() if name is not None}


def _refusal(name: str, error: BaseException) -> Refusal:
    if isinstance(error, Decline):
        return Refusal(predictor=name, reason=str(error), cause="does not apply")
    if isinstance(error, ConformanceError):
        return Refusal(predictor=name, reason=f"its answer was refused: {error}", cause="failed")
    return Refusal(
        predictor=name, reason=f"it raised {type(error).__name__}: {error}", cause="failed"
    )


def _not_covered(missing: Mapping[Feature, tuple[str, ...]], model: NetworkModel) -> str:
    def few(parts: Sequence[str]) -> str:
        return ", ".join(parts[:3]) + (", ..." if len(parts) > 3 else "")

    places = list(dict.fromkeys(each.place or each.owner for each in model.unread))
    reasons = [
        f"{f.value} ({few(places if f is Feature.UNREAD else parts)})"
        for f, parts in missing.items()
    ]
    # Of a theory for another kind of network altogether, the neurons say enough.
    if len(missing) == len(model.features) and not places:
        del reasons[1:]
    return f"it does not cover {'; '.join(reasons)}"


def _by_rate(prediction: Prediction, model: NetworkModel) -> Prediction:
    sizes = {each.name: each.size for each in model.populations}
    states = sorted(
        prediction.states,
        key=lambda state: sum(sizes[name] * rate for name, rate in state_rates(state).items()),
    )
    return replace(prediction, states=states)


def _option_values(
    predictors: Mapping[str, Predictor], given: Mapping[str, object]
) -> dict[str, dict[str, str | float | int | bool]]:
    declared = {
        f"{name}.{key}": (name, key, option)
        for name, predictor in predictors.items()
        for key, option in declared_options(predictor).items()
    }
    for name in sorted(given.keys() - declared.keys()):
        raise InputError(
            f"--option {name}: no predictor has this option. {suggestion(name, declared)}"
        )
    values: dict[str, dict[str, str | float | int | bool]] = {name: {} for name in predictors}
    for full, (name, key, option) in declared.items():
        values[name][key] = (
            _converted(full, option, str(given[full])) if full in given else option.default
        )
    return values


def _converted(name: str, option: Option, text: str) -> str | float | int | bool:
    kind = type(option.default)
    if option.choices and text not in option.choices:
        raise InputError(
            f"--option {name} cannot be {text!r}. Choose from: {', '.join(option.choices)}."
        )
    try:
        return _TRUTH[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        raise InputError(
            f"--option {name} must be like {option.default!r}, not {text!r}."
        ) from None
