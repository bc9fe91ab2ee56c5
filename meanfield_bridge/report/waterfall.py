"""What `--explain` found, as charts."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from meanfield_bridge.observables import CV, FANO, RATE
from meanfield_bridge.report.figures import SIMULATION_COLOUR, STEPS, Painter, Picture
from meanfield_bridge.report.steps import chains, sentence
from meanfield_bridge.report.text import printable, topic
from meanfield_bridge.result import ExplanationRecord
from meanfield_bridge.units import display_scale

_MOST_CHARTS = 12
_UP, _DOWN, _NEUTRAL = "#d95f02", "#7570b3", "#999999"


def charts(painter: Painter) -> Iterator[Picture]:
    """Of the rates first. The table has every observable."""
    order = [RATE.name, CV.name, FANO.name]
    shown = [each for each in chains(painter.result) if each[0].observable in order]
    shown.sort(key=lambda chain: order.index(chain[0].observable))
    return (painter.picture(STEPS, partial(_waterfall, each)) for each in shown[:_MOST_CHARTS])


def _waterfall(chain: Sequence[ExplanationRecord], axes: Axes) -> str:
    first, last = chain[0], chain[-1]
    scale, unit = display_scale(max(abs(each.value) for each in chain), first.unit)
    levels = np.array([each.value for each in chain]) / scale
    axes.plot(levels[0], 0, "o", color=_NEUTRAL)
    for row, each in enumerate(chain[1:], 1):
        colour = _NEUTRAL if each.part == "remainder" else _UP if each.change > 0 else _DOWN
        axes.plot([levels[row - 1]] * 2, [row - 1, row], color=_NEUTRAL, lw=0.7)
        axes.barh(row, each.change / scale, 0.6, left=levels[row - 1], color=colour)
        axes.errorbar(levels[row], row, xerr=2 * (each.stderr or 0) / scale, color="#222222", lw=1)
    labels = ["textbook", *(each.cause.removeprefix("the ") for each in chain[1:])]
    labels.append("simulation" if last.part == "remainder" else "prediction")
    axes.plot([levels[-1]] * 2, [len(chain) - 1, len(chain)], color=_NEUTRAL, lw=0.7)
    axes.plot(levels[-1], len(chain), "o", color=SIMULATION_COLOUR)
    axes.set_yticks(range(len(labels)), [textwrap.fill(each, 22) for each in labels])
    where = printable(", ".join(filter(None, (first.population[:24], first.epoch))))
    axes.set(xlabel=f"{topic(first.observable)} of {where}{f' ({unit})' * bool(unit)}")
    axes.set_ylim(len(chain) + 0.5, -0.5)
    axes.use_sticky_edges = False
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.tick_params(axis="y", length=0)
    return f"{sentence(chain)} Lines are two standard errors of a step."
