"""The function `suite`. docs/suites.md describes it."""

import contextlib
import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from meanfield_bridge.errors import InputError, suggestion
from meanfield_bridge.extension import Progress
from meanfield_bridge.report import expectations as report
from meanfield_bridge.result import Expectation, Result
from meanfield_bridge.script.script import DEFAULT_SEED
from meanfield_bridge.workflows import output
from meanfield_bridge.workflows.batch import local
from meanfield_bridge.workflows.batch.resident import Ending, Job
from meanfield_bridge.workflows.progress import progress_bar
from meanfield_bridge.workflows.provenance import of_script
from meanfield_bridge.workflows.settings import (
    Folder,
    Names,
    Settings,
    as_names,
    time_limit,
)
from meanfield_bridge.workflows.suites import baseline, trying
from meanfield_bridge.workflows.suites.reading import SuiteFile
from meanfield_bridge.workflows.suites.schema import Model


def suite(
    file: str | os.PathLike[str],
    *,
    tier: Names = (),
    model: Names = (),
    seed: int | None = None,
    update_baseline: bool = False,
    workers: int | None = None,
    out: Folder = None,
    progress: bool = True,
) -> Result:
    """Hold each model of a TOML file to what is expected of it.

    An expectation that fails raises nothing: see `Result.passed` and `Result.expectations`.
    """
    settings, path = Settings(seed=seed, out=out), Path(file).absolute()
    tiers, names = as_names(tier), as_names(model)
    models = _chosen(SuiteFile(Path(file)).models, tiers, names)
    count = local.worker_count(workers, max(each.threads for each in models))
    flags = [
        w for key, own in (("tier", tiers), ("model", names)) for e in own for w in (f"--{key}", e)
    ]
    with output.claimed(settings.out), contextlib.ExitStack() as stack:
        draft = settings.out and stack.enter_context(output.publishing(settings.out))
        with progress_bar(progress) as show:
            expectations, versions = _run(
                path, models, settings, update_baseline, count, draft, show
            )
        used = DEFAULT_SEED if settings.seed is None else settings.seed
        origin = of_script("suite", path, [*flags, *settings.flags()], settings, used, versions)
        result = Result(
            finding=report.finding(expectations), provenance=origin, expectations=expectations
        )
        if draft is not None:
            _write(result, draft)
    return result


def _run(
    path: Path,
    models: Sequence[Model],
    settings: Settings,
    update_baseline: bool,
    workers: int,
    draft: Path | None,
    show: Progress,
) -> tuple[list[Expectation], dict[str, str]]:
    """The expectations, and the versions of the packages."""
    stored, seed = baseline.load(baseline.path_of(path)), settings.seed
    jobs = {}
    for number, each in enumerate(models):
        seeded = each if seed is None else each.model_copy(update={"seed": settings.seed})
        before = [figure.model_dump() for figure in stored.get(each.name, ())]
        jobs[number] = Job(
            function=f"{trying.__name__}:as_job",
            arguments={
                "model": seeded.model_dump(mode="json"),
                "baseline": None if update_baseline else before,
                "with_report": draft is not None,
            },
            directory=str(path.parent),
            timeout=time_limit(each.timeout),
        )
    found: dict[int, list[Expectation]] = {}
    versions: dict[str, str] = {}
    with contextlib.closing(local.run_locally(jobs, workers)) as ends:
        show("Running the models", 0.0)
        for number, ending in ends:
            found[number] = _concluded(models[number], ending, draft, versions)
            if update_baseline and models[number].baseline and not ending.cause:
                figures = [baseline.Figure(**each) for each in ending.answer["figures"]]
                stored[models[number].name] = figures
                baseline.save(baseline.path_of(path), dict(sorted(stored.items())))
            show("Running the models", len(found) / len(jobs))
    return [each for number in sorted(found) for each in found[number]], versions


def _chosen(models: list[Model], tiers: Sequence[str], names: Sequence[str]) -> list[Model]:
    known = {"tier": {t for e in models for t in e.tiers}, "model": {e.name for e in models}}
    for option, given in (("tier", tiers), ("model", names)):
        for name in sorted(set(given) - known[option]):
            offer = suggestion(name, known[option])
            raise InputError(f"--{option} {name}: the suite has no such {option}. {offer}")
    chosen = [each for each in models if not tiers or set(tiers) & set(each.tiers)]
    if not (chosen := [each for each in chosen if not names or each.name in names]):
        raise InputError("No model has both that --tier and that --model.")
    return chosen


def _folder_of(name: str) -> str:
    """Unlike names stay apart, also where a file system ignores case."""
    plain = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:60]
    mark = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:6]
    return f"models/{plain if plain == name else f'{plain}-{mark}'}"


def _concluded(
    model: Model, ending: Ending, out: Path | None, versions: dict[str, str]
) -> list[Expectation]:
    if ending.cause:
        return [
            Expectation(
                model=model.name,
                kind=each.kind,
                subject=each.subject,
                predictor=each.predictor,
                status="error",
                reason=ending.cause,
            )
            for each in model.claims
        ]
    result, page = Result.model_validate_json(ending.answer["result"]), None
    versions |= result.provenance.versions if result.provenance else {}
    if out is not None:
        page = f"{_folder_of(model.name)}/report.html"
        (out / page).parent.mkdir(parents=True, exist_ok=True)
        output.write_text((out / page).with_name("result.json"), ending.answer["result"])
        output.write_text(out / page, ending.answer["report"])
    return [each.model_copy(update={"report": page}) for each in result.expectations or ()]


def _write(result: Result, folder: Path) -> None:
    from meanfield_bridge.report.html import render_suite

    output.write_text(folder / "result.json", result.to_json())
    output.write_text(folder / "report.html", render_suite(result))
    output.write_text(folder / "junit.xml", report.junit(result))
    output.write_text(folder / "summary.md", report.markdown(result))
