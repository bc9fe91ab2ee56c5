"""The report: one HTML file that needs no network and runs no script."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from meanfield_bridge.estimators import PopulationMeasurement
from meanfield_bridge.recording import Recording
from meanfield_bridge.report import courses, tables, theory_tables
from meanfield_bridge.report.activity import raster, rate_in_time
from meanfield_bridge.report.diagram import bifurcation_table, hysteresis_table
from meanfield_bridge.report.figures import SIMULATION_COLOUR, Painter, Picture
from meanfield_bridge.report.gain_curves import diagrams, loops
from meanfield_bridge.report.network import network_tables
from meanfield_bridge.report.panels import across_trials, panels
from meanfield_bridge.report.steps import explanation_table
from meanfield_bridge.report.waterfall import charts
from meanfield_bridge.result import Result

MOST_GALLERIES = 12

Measurements = Mapping[tuple[str, str | None], Sequence[PopulationMeasurement]]
"""By simulator and epoch."""


@dataclass(frozen=True, kw_only=True)
class _Gallery:
    title: str
    pictures: list[Picture]


def render(result: Result, measurements: Measurements) -> str:
    assert result.model is not None
    painter = Painter(result)
    first_runs: dict[str, Recording] = {}
    for run, recording in zip(result.simulations or (), result.recordings, strict=True):
        first_runs.setdefault(run.simulator, recording)
    several = len(first_runs) > 1
    activity = [
        _Gallery(
            title=simulator * several,
            pictures=[
                each
                for each in (
                    raster(painter, recording),
                    rate_in_time(painter, simulator, recording),
                )
                if each
            ],
        )
        for simulator, recording in first_runs.items()
    ]
    active = [
        (simulator, epoch, population)
        for (simulator, epoch), populations in measurements.items()
        for population in populations
        if population.rates.any()
    ]
    galleries = [
        _Gallery(
            title=", ".join(filter(None, (population.name, epoch, simulator * several))),
            pictures=list(panels(painter, simulator, epoch, population)),
        )
        for simulator, epoch, population in active[:MOST_GALLERIES]
    ]
    not_drawn = len(active) - len(galleries)
    galleries += [
        _Gallery(
            title=", ".join(filter(None, ("Across trials", name * several))), pictures=pictures
        )
        for name in first_runs
        if (pictures := list(across_trials(painter, name)))
    ]
    compared = {each.predictor for each in result.comparisons or ()}
    return _template("report").render(
        subject="Mean-field theory against simulation",
        result=result,
        summary=tables.run_summary(result),
        requirements=tables.requirement_table(result),
        verdicts=tables.verdict_table(result),
        simulators=tables.simulator_table(result),
        assumptions=theory_tables.assumption_table(result, only_failing=False),
        declined=theory_tables.declined_table(result),
        corrections=theory_tables.correction_table(result),
        explanation=explanation_table(result),
        charts=list(charts(painter)),
        episodes=tables.episode_table(result),
        hysteresis=hysteresis_table(result),
        loops=list(loops(painter)),
        likenesses=courses.likeness_table(result),
        potentials=list(courses.potentials(painter)),
        correlations=list(courses.correlations(painter)),
        densities=list(courses.densities(painter)),
        average=theory_tables.predicted_table(result, average=True),
        details=theory_tables.detail_table(result),
        regimes=tables.regime_table(result),
        measured=tables.measured_table(result, notes=True),
        predicted=theory_tables.predicted_table(result),
        network=network_tables(result.model),
        equations={each["equations"]: each["place"] for each in result.model.populations},
        checks=dict.fromkeys(check for run in result.simulations or () for check in run.checks),
        code=tables.code_table(result),
        activity=activity,
        galleries=galleries,
        not_drawn=not_drawn,
        population_colours=painter.population_colours,
        simulation_colour=SIMULATION_COLOUR,
        theory_colours={n: colour for n, colour in painter.theory_colours.items() if n in compared},
    )


def render_branches(result: Result) -> str:
    assert result.model is not None
    painter = Painter(result)
    return _template("branches").render(
        subject="Steady states of mean-field theory",
        result=result,
        summary="",
        checks=(),
        diagrams=list(diagrams(painter)),
        bifurcations=bifurcation_table(result),
        declined=theory_tables.declined_table(result),
        network=network_tables(result.model),
        theory_colours=painter.theory_colours,
    )


def _template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(f"{name}.html.jinja")
