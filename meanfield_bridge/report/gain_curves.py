"""Rates against a parameter: the theories' branches, and a simulation's loop."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby, pairwise

import numpy as np
from matplotlib.axes import Axes

from meanfield_bridge.report.figures import DIAGRAM, SIMULATION_COLOUR, Painter, Picture
from meanfield_bridge.report.text import printable
from meanfield_bridge.result import HysteresisRecord
from meanfield_bridge.units import display_scale

_MOST = 8


def diagrams(painter: Painter) -> Iterator[Picture]:
    names = list(dict.fromkeys(each.population for each in painter.result.branches or ()))
    return (painter.picture(DIAGRAM, partial(_diagram, painter, each)) for each in names[:_MOST])


def _label(axes: Axes, name: str, values: list[float], unit: str, population: str) -> float:
    scale, shown = display_scale(max(map(abs, values)), unit)
    axes.set_xlabel(printable(name)[:40] + f" ({shown})" * bool(shown))
    axes.set_ylabel(f"rate of {printable(population)[:24]} (Hz)")
    return scale


def _diagram(painter: Painter, population: str, axes: Axes) -> str:
    points = [each for each in painter.result.branches or () if each.population == population]
    scale = _label(axes, points[0].parameter, [e.value for e in points], points[0].unit, population)
    for (predictor, _), branch in groupby(points, lambda each: (each.predictor, each.branch)):
        own, colour = list(branch), painter.theory_colours[predictor]
        steps = list(pairwise(own)) or [(own[0], own[0])]
        for unstable, part in groupby(
            steps, lambda ends: False in (ends[0].stable, ends[1].stable)
        ):
            x, y = np.array([(e.value / scale, e.rate) for ends in part for e in ends]).T
            axes.plot(x, y, "." if len(own) < 2 else ":" if unstable else "-", color=colour, lw=1.6)
    doubtful = [each for each in points if each.failing]
    for point in doubtful:
        colour = painter.theory_colours[point.predictor]
        axes.plot(point.value / scale, point.rate, "x", color=colour, ms=4, mew=0.8)
    for each in painter.result.bifurcations or ():
        colour = painter.theory_colours[each.predictor]
        marker = "D" if each.kind == "hopf" else "o"
        axes.plot(each.value / scale, each.rates[population], marker, color=colour, mfc="w", ms=5)
    simulated = [e for e in painter.result.simulated_rates or () if e.population == population]
    for dot in simulated:
        axes.errorbar(
            dot.value / scale, dot.rate, dot.stderr, fmt="o", color=SIMULATION_COLOUR, ms=4
        )
    low, high = axes.get_ylim()
    if high - low < 0.01 * high:  # A flat branch would be drawn as its rounding errors.
        axes.set_ylim(0, 1.3 * high)
    return (
        f"Steady rates of {population}. Dotted states are unstable. Circles are folds and branch "
        "points, and diamonds Hopf points."
        + " At a cross, an assumption fails." * bool(doubtful)
        + " Dots are simulated." * bool(simulated)
    )


def loops(painter: Painter) -> Iterator[Picture]:
    first = [e for e in painter.result.hysteresis or () if (e.realisation, e.trial) == (1, 1)]
    return (painter.picture(DIAGRAM, partial(_loop, painter, each)) for each in first[:_MOST])


def _loop(painter: Painter, record: HysteresisRecord, axes: Axes) -> str:
    scale = _label(axes, record.drive, record.drives, record.unit, record.population)
    x, times = np.array(record.drives) / scale, np.array(record.times)
    axes.plot(x, record.rates, color=SIMULATION_COLOUR, lw=1.2)
    theories = painter.theory(record.simulator, None, record.population, "rate_trace")
    for each in theories:
        across = times[:, None] + (times[1] - times[0]) * np.linspace(-0.5, 0.5, 41)
        rates = np.interp(across, np.array(each.x), np.array(each.value)).mean(axis=1)
        axes.plot(x, rates, "--", lw=1.2, color=painter.theory_colours[each.predictor])
    for at, marker in ((record.rises_at, "^"), (record.falls_at, "v")):
        axes.plot(at / scale, np.mean(axes.get_ylim()), marker, color=SIMULATION_COLOUR)
    dashed = " Dashed: theory." * bool(theories)
    return f"The rate as the drive goes up and down. Triangles mark where it jumps.{dashed}"
