"""Runs one model, for longer if need be, until its expectations are settled."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from meanfield_bridge.errors import InputError
from meanfield_bridge.result import Expectation, Result
from meanfield_bridge.script.worker import no_progress
from meanfield_bridge.workflows.capturing import origin_of
from meanfield_bridge.workflows.commands import Target, conduct
from meanfield_bridge.workflows.settings import Settings
from meanfield_bridge.workflows.study import Study
from meanfield_bridge.workflows.suites.baseline import Figure
from meanfield_bridge.workflows.suites.judging import Judge, Ruling
from meanfield_bridge.workflows.suites.schema import Claim, Expected, Model

_LEAST_FACTOR, _MARGIN = 2.0, 1.5


@dataclass(frozen=True, kw_only=True)
class Tried:
    """`figures` are what a baseline would store."""

    result: Result
    study: Study
    figures: list[Figure]


def _options(expected: Expected, claims: Sequence[Claim]) -> dict[str, Any]:
    options = expected.options()
    named = [each.predictor for each in claims if each.predictor]
    options["predictor"] = [*expected.predictor, *named]
    options["require"] = [each.subject for each in claims if each.kind == "agrees"]
    return options


def _extended(
    options: dict[str, Any], result: Result, rulings: Sequence[Ruling], most: float, live: bool
) -> float:
    """Changes the options so that the run tells more. Returns the factor on its cost."""
    model = result.network
    factor = min(max(_MARGIN * max(each.factor for each in rulings), _LEAST_FACTOR), most)
    if not result.simulations or model is None or factor < 1.25:
        return 1.0
    of_graphs = any(each.needs_graphs for each in rulings) and not live
    if model.stationary and not (of_graphs or options["epoch"]):
        options["duration"] = factor * result.simulations[0].duration
        return factor
    name = "realisations" if of_graphs else "trials"
    before = options[name]
    options[name] = math.floor(factor * before + 1e-9)
    return float(options[name] / before)


def try_model(
    name: str,
    target: Target,
    expected: Expected,
    baseline: Sequence[Figure] | None,
    namespace: Mapping[str, Any],
) -> Tried:
    """Without a `baseline`, the model's own numbers are taken for it."""
    claims, extension = expected.claims, 1.0
    options = _options(expected, claims)
    command = "validate" if options["predictor"] else "simulate"
    command = command if any(each.needs_simulation for each in claims) else "predict"
    while True:
        settings = Settings(**options)
        origin = origin_of(target, settings, namespace)
        try:
            result, study = conduct(command, origin, settings, no_progress)
        except InputError as error:
            raise InputError(str(error).replace("--require ", "agrees ")) from None
        own = Judge(result, expected, ()).figures
        judge = Judge(result, expected, own if baseline is None else baseline)
        rulings = [judge.rule(each) for each in claims]
        still_open = [each for each in rulings if each.status == "inconclusive"]
        most, live = expected.extension / extension, not hasattr(origin, "path")
        if not still_open or (factor := _extended(options, result, still_open, most, live)) == 1:
            break
        extension *= factor
        del result, study, judge
    found = [
        Expectation(
            model=name,
            kind=claim.kind,
            subject=claim.subject,
            predictor=claim.predictor,
            status=ruling.status,
            reason=ruling.reason,
            extension=extension,
        )
        for claim, ruling in zip(claims, rulings, strict=True)
    ]
    kept = [e for e in own if any(c.kind == "baseline" and e.is_of(c) for c in claims)]
    return Tried(
        result=result.model_copy(update={"expectations": found}), study=study, figures=kept
    )


def as_job(model: dict[str, Any], baseline: list[Any] | None, with_report: bool) -> dict[str, Any]:
    """`try_model` with JSON on both sides."""
    given = Model.model_validate(model)
    before = None if baseline is None else [Figure(**each) for each in baseline]
    tried = try_model(given.name, given.script, given, before, {})
    answer = {"result": tried.result.to_json(), "figures": [e.model_dump() for e in tried.figures]}
    if with_report:
        from meanfield_bridge.report.html import render

        answer["report"] = render(tried.result)
    return answer
