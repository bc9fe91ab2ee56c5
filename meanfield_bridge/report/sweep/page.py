"""The report of a sweep: one HTML file, with links to the page of each point."""

from meanfield_bridge.observables import OBSERVABLES
from meanfield_bridge.report.figures import SIMULATION_COLOUR, Painter
from meanfield_bridge.report.html import Gallery, gallery, template
from meanfield_bridge.report.prints import Prints
from meanfield_bridge.report.sweep.curves import Curves
from meanfield_bridge.report.sweep.layout import REGIME_COLOURS, UNDETERMINED, facets
from meanfield_bridge.report.sweep.maps import Maps
from meanfield_bridge.report.sweep.rows import LIKENESS, Topic
from meanfield_bridge.report.sweep.summary import Summary
from meanfield_bridge.report.text import capitalised, counted
from meanfield_bridge.result import Result

MOST_FIGURES = 72
_FIRST = ("rate", *LIKENESS, "cv", "fano", "peak_frequency", "spike_contrast", "median_frequency")


def _topics(summary: Summary) -> list[Topic]:
    """The chief numbers, and then every other that a theory predicts."""
    order = list(dict.fromkeys((*_FIRST, *OBSERVABLES)))
    wanted = [
        key
        for key, own in summary.rows.items()
        if key.observable in _FIRST
        or (own.keys() - {""} and not OBSERVABLES[key.observable].is_curve)
    ]
    return sorted(wanted, key=lambda key: order.index(key.observable))


def render_sweep(result: Result, summary: Summary, prints: Prints | None = None) -> str:
    painter, topics = Painter(result, prints, summary.predictors), _topics(summary)
    painter.other_colours = REGIME_COLOURS
    flat = len(summary.varied) == 1
    several = len({each.simulator for each in topics}) > 1
    slices = [
        (each, (Curves if flat else Maps)(painter, summary, each)) for each in facets(summary)
    ]
    wanted = [
        (["Regime and validity", facet.title], drawer.overview()) for facet, drawer in slices
    ] + [
        (
            [
                f"{capitalised(e.label)} of {e.population}",
                e.epoch,
                e.simulator * several,
                facet.title,
            ],
            drawer.of_topic(e),
        )
        for e in topics
        for facet, drawer in slices
    ]
    galleries: list[Gallery] = []
    for words, drawing in wanted:
        if sum(len(each.pictures) for each in galleries) < MOST_FIGURES:
            galleries.append(gallery(painter, ", ".join(filter(None, words)), drawing))
    regimes = sorted({name for each in summary.points for name in each.regimes.values()})
    return template("sweep").render(
        subject="Where mean-field theory holds",
        result=result.model_copy(update={"warnings": result.warnings + summary.common_warnings()}),
        summary=f"{counted(len(summary.points), 'point')}, each with a seed of its own.",
        checks=(),
        validity=summary.validity_table(),
        failures=summary.failure_table(),
        galleries=[each for each in galleries if each.pictures],
        not_drawn=len(wanted) - len(galleries),
        flat=flat,
        points=[(summary.place(each), each) for each in summary.points],
        simulation_colour=SIMULATION_COLOUR,
        theory_colours=painter.theory_colours,
        regime_colours={each: REGIME_COLOURS.get(each, UNDETERMINED) for each in regimes},
    )
