"""`branches`: each theory's steady states along one parameter of a script."""

import dataclasses
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from meanfield_bridge import result
from meanfield_bridge.errors import InputError
from meanfield_bridge.extension import Decline, Kind, Plan, Progress, Script, Status
from meanfield_bridge.extension.discovery import find_backends, find_predictors
from meanfield_bridge.model import NetworkModel, drive_changes, epochs
from meanfield_bridge.observables import RATE
from meanfield_bridge.report.diagram import finding
from meanfield_bridge.workflows import following, output, records
from meanfield_bridge.workflows.capturing import Realisation, open_probe, origin_of, realise
from meanfield_bridge.workflows.commands import Folder, Target
from meanfield_bridge.workflows.family import Family, Span
from meanfield_bridge.workflows.predicting import Panel, refusal, too_costly
from meanfield_bridge.workflows.progress import progress_bar
from meanfield_bridge.workflows.provenance import provenance
from meanfield_bridge.workflows.settings import DEFAULT_BUDGET, Names, Pairs, Settings, Time

_CONTINUED_COST = 15  # predictions
_HALVINGS = {Kind.PROBE: 3}
_ANALYSED = 4.0


def branches(
    script: Target,
    *,
    vary: Pairs,
    args: Sequence[str] = (),
    set: Pairs = (),
    seed: int | None = None,
    network: int | None = None,
    run: int | None = None,
    predictor: Names = (),
    option: Pairs = (),
    textbook: bool = False,
    budget: Time = DEFAULT_BUDGET,
    figures: str | None = None,
    out: Folder = None,
    progress: bool = True,
) -> result.Result:
    """Follow the theories' steady states along one parameter, as in `vary="g=3:8"`, with folds.

    With `out`, `report.html` has the diagram.
    """
    options: dict[str, Any] = {k: v for k, v in locals().items() if k not in ("script", "progress")}
    settings = Settings(**options)
    if len(settings.varied) != 1:
        raise InputError("branches follows one parameter: give one --vary NAME=START:STOP.")
    span = Span.parse(*next(iter(settings.varied.items())))
    if span.name in settings.assignments:
        raise InputError(f"{span.name} has both --set and --vary. Drop one.")
    if not isinstance(script, str | Path):
        raise InputError("branches needs a script: a live network has no parameters to vary.")
    origin = origin_of(script, settings, {})
    assert isinstance(origin, Script)
    if settings.out is not None:
        output.check_writable(settings.out)
    with (
        tempfile.TemporaryDirectory(prefix="meanfield-bridge-") as workspace,
        progress_bar(progress) as show,
    ):
        found = _Branching(origin, span, settings, Path(workspace), show).follow()
    found = found.model_copy(update={"finding": finding(found)})
    if settings.out is not None:
        from meanfield_bridge.report.html import render_branches

        with output.writing_to(settings.out):
            settings.out.mkdir(parents=True, exist_ok=True)
            output.write_text(settings.out / "result.json", found.to_json())
            output.write_report(settings.out, partial(render_branches, found), settings.figures)
    return found


class _Branching:
    def __init__(
        self, script: Script, span: Span, settings: Settings, workspace: Path, progress: Progress
    ) -> None:
        self._script, self._span, self._settings = script, span, settings
        self._workspace, self._progress = workspace, progress
        self._backends, self._plugins = find_backends(), find_predictors()
        self._panel = Panel(self._plugins, settings)
        self._realised = cache(self._realise)
        self._family = Family(lambda share: self._realised(share).model)
        self._model = self._family.captured(0.5)

    def _realise(self, share: float) -> Realisation:
        assigned = {**self._script.assignments, self._span.name: self._span.expression(share)}
        found = realise(
            dataclasses.replace(self._script, assignments=assigned),
            self._settings,
            self._backends,
            self._workspace,
            self._progress,
            only_rules=False,
        )
        model = found.model
        if drive_changes(model):
            raise InputError(
                f"The drive of {self._script.path.name} changes within the run, so there is no "
                "steady state to follow. Hold it still with --set, or choose another --run."
            )
        whole = epochs.Epoch(name=None, start=model.start, stop=model.start + model.duration)
        if not share:
            # A script that seeds from the clock must draw the same graph at every value.
            assert isinstance(found.capture.origin, Script)
            self._script = found.capture.origin
        return dataclasses.replace(found, model=epochs.during(model, whole))

    def follow(self) -> result.Result:
        if self._family.captured(0.0) == self._family.captured(1.0) == self._model:
            raise InputError(
                f"--vary {self._span.name} changes nothing of the network as it is read."
            )
        plans, refusals = self._panel.plans(self._model, RATE)
        diagrams, left = {}, self._settings.budget
        for name, plan in plans.items():
            follows = self._family.smooth and self._panel.has_equations(name)
            cost = plan.cost * (_CONTINUED_COST if follows else self._span.points + 8)
            if not self._panel.is_asked(name):
                if cost > left / 2:
                    refusals.append(too_costly(name, cost))
                    continue
                left -= cost
            try:
                diagrams[name] = self._diagram(name, plan, follows)
            except (Exception, SystemExit) as error:
                if isinstance(error, InputError):
                    raise
                refusals.append(refusal(name, error))
        capture = self._realised(0.5).capture
        used = [each.distribution for each in self._plugins if each.name in diagrams]
        return result.Result(
            provenance=provenance("branches", capture, self._settings, used),
            model=records.model_section(self._model),
            branches=[r for each in diagrams.items() for r in self._points(*each)],
            bifurcations=[r for each in diagrams.items() for r in self._folds(*each)],
            declined=[result.Declined(**vars(each), epoch=None) for each in refusals],
            warnings=[
                *self._model.warnings,
                *dict.fromkeys(
                    f"{n}: {text}" for n, each in diagrams.items() for text in each.warnings
                ),
                *(
                    f"The predictor {e.predictor} gave nothing: {e.reason}"
                    for e in refusals
                    if e.cause == "failed"
                ),
            ],
        )

    def _diagram(self, name: str, plan: Plan, follows: bool) -> following.Diagram:
        self._progress(f"Following {name}", None)
        if follows and (equations := self._panel.equations(name, self._model)):
            found = following.continued(equations, self._family.at, self._span.points)
            if all(self._family.is_confirmed(each.share) for each in found.folds):
                return found
            self._family.smooth = False
            self._family.at.cache_clear()
        states_at = partial(self._states, name, plan.kind)
        return following.sampled(states_at, self._span.points, _HALVINGS.get(plan.kind, 7))

    def _states(self, name: str, kind: Kind, share: float) -> list[following.Point]:
        """None where the theory declines. Probes need a capture at each value."""
        self._progress(f"Following {name}", share)
        realised = self._realised(share if kind is Kind.PROBE else 0.5)
        model = realised.model if kind is Kind.PROBE else self._family.at(share)
        prober = partial(open_probe, self._backends, self._progress, realised.capture)
        answers, refusals = self._panel.only(name).ask(
            model, _ANALYSED, realised.capture.seed, lambda *_: None, prober, RATE
        )
        for each in (each for each in refusals if each.cause == "failed"):
            raise Decline(f"at {self._span.name} = {self._span.expression(share)}, {each.reason}")
        found = []
        for state in answers[0].prediction.states if answers else ():
            own = {
                e.population: e
                for e in state.values
                if e.observable == RATE and e.status is Status.OK
            }
            if len(own) == len(model.populations):
                rates, errors = np.array(
                    [(own[e.name].value, own[e.name].stderr) for e in model.populations]
                ).T
                found.append(following.Point(share, rates, errors, state.stable))
        return found

    def _common(self, predictor: str, share: float) -> dict[str, Any]:
        span = self._span
        return {
            "predictor": predictor,
            "parameter": span.name,
            "value": span.value(share),
            "unit": span.unit,
        }

    def _points(self, predictor: str, diagram: following.Diagram) -> Iterator[result.BranchPoint]:
        for number, branch in enumerate(diagram.branches):
            for point in branch:
                for each, rate, error in zip(
                    self._model.populations, point.rates, point.errors, strict=True
                ):
                    yield result.BranchPoint(
                        **self._common(predictor, point.share),
                        branch=number,
                        population=each.name,
                        rate=rate,
                        stderr=error,
                        stable=None if point.stable is None else bool(point.stable),
                    )

    def _folds(self, predictor: str, diagram: following.Diagram) -> Iterator[result.Bifurcation]:
        for each in sorted(diagram.folds, key=lambda fold: fold.share):
            yield result.Bifurcation(
                **self._common(predictor, each.share),
                kind="fold",
                stderr=each.error * (self._span.high - self._span.low),
                rates=dict(zip(_names(self._model), each.rates.tolist(), strict=True)),
            )


def _names(model: NetworkModel) -> list[str]:
    return [each.name for each in model.populations]
