"""Simulation, theories and their difference along one parameter."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from meanfield_bridge.arrays import Floats
from meanfield_bridge.report.figures import DIAGRAM, SIMULATION_COLOUR, Painter, Picture
from meanfield_bridge.report.sweep.layout import REGIME_COLOURS, UNDETERMINED, Facet, scaled
from meanfield_bridge.report.sweep.rows import Row, Topic
from meanfield_bridge.report.sweep.summary import Summary
from meanfield_bridge.report.text import capitalised


class Curves:
    def __init__(self, painter: Painter, summary: Summary, facet: Facet) -> None:
        self._painter, self._summary, self._facet = painter, summary, facet
        (self._ruler,) = facet.rulers
        self._x = np.array(list(self._ruler.positions.values()))
        self._line = "" if self._ruler.kind == "names" else "-"

    def overview(self) -> Iterator[Picture]:
        """Each curve has the regime behind it, so there is nothing to add."""
        return iter(())

    def of_topic(self, topic: Topic) -> Iterator[Picture]:
        yield self._painter.picture(DIAGRAM, partial(self._values, topic))
        if any(e.verdict for own in self._summary.rows[topic].values() for e in own.values()):
            yield self._painter.picture(DIAGRAM, partial(self._errors, topic))

    def _column(self, own: Mapping[int, Row], name: str) -> Floats:
        return self._facet.values(getattr(own.get(n, Row()), name) for n in self._facet.numbers)

    def _theories(self, topic: Topic) -> Iterator[tuple[Mapping[int, Row], str]]:
        for name in reversed(self._summary.predictors):
            if own := self._summary.rows[topic].get(name):
                yield own, self._painter.theory_colours[name]

    def _frame(self, topic: Topic, axes: Axes) -> None:
        self._ruler.mark(axes, "x")
        edges = self._ruler.edges
        for number, x, *ends in zip(self._facet.numbers, self._x, edges, edges[1:], strict=False):
            point = self._summary.points[number]
            regime = point.regimes.get(topic[:3]) or next(iter(point.regimes.values()), "")
            if point.cause:
                axes.plot(x, 0.04, "kx", transform=axes.get_xaxis_transform())
            else:
                colour = REGIME_COLOURS.get(regime, UNDETERMINED)
                strip = axes.axvspan(ends[0], ends[1], ymin=0.96, color=colour, lw=0, zorder=4)
                strip.set_url(point.report)

    def _values(self, topic: Topic, axes: Axes) -> str:
        found = self._summary.rows[topic]
        rows = [each for own in found.values() for each in own.values()]
        measured = found.get("", {})
        sizes = [e.simulation for e in measured.values()] or [e.theory for e in rows]
        scale, label = scaled(sizes, max(each.unit for each in rows), topic.label)
        notes = {}
        for own, colour in self._theories(topic):
            y = self._column(own, "theory") / scale
            axes.plot(self._x, y, f".{self._line}", color=colour, lw=1.4, ms=4)
            if (unstable := self._column(own, "stable") == 0).any():
                axes.plot(self._x[unstable], y[unstable], "s", color=colour, mfc="white", ms=4.5)
                notes[" Open squares: the theory's state is unstable."] = True
            for number, x in zip(self._facet.numbers, self._x, strict=True):
                for other in own.get(number, Row()).other_states:
                    axes.plot(x, other / scale, "+", color=colour, ms=5, scaley=False)
                    notes[" Plus signs: its other states."] = True
        if measured:
            y, stderr = (self._column(measured, e) / scale for e in Row._fields[1:3])
            axes.errorbar(self._x, y, stderr, fmt="o", color=SIMULATION_COLOUR, ms=4, zorder=3)
            if np.isfinite(y).any():
                # A theory that is far off must not flatten the rest.
                low, high = np.nanmin(y), np.nanmax(y)
                room, (bottom, top) = max(high - low, abs(high)) or 1.0, axes.get_ylim()
                axes.set_ylim(max(bottom, low - room), min(top, high + room))
        bottom, top = axes.get_ylim()
        axes.set(ylabel=label, ylim=(bottom, top + 0.05 * (top - bottom)))
        self._frame(topic, axes)
        dots = " Dots: simulation, with its standard error." * bool(measured)
        return f"{capitalised(topic.label)}.{dots} The strip has the regime.{''.join(notes)}"

    def _errors(self, topic: Topic, axes: Axes) -> str:
        tolerance = 100 * self._summary.tolerance
        axes.axhspan(-tolerance, tolerance, color="#e9f4ec", lw=0)
        axes.axhline(0, color="#999999", lw=0.6)
        most, note = 6 * tolerance, ""
        for own, colour in self._theories(topic):
            y, low, high = (100 * self._column(own, each) for each in Row._fields[6:9])
            bars = np.maximum([y - low, high - y], 0)
            axes.errorbar(self._x, y, bars, fmt=f"{self._line}o", color=colour, lw=1, ms=4, mfc="w")
            agrees = [own.get(n, Row()).verdict == "agrees" for n in self._facet.numbers]
            axes.plot(self._x[agrees], y[agrees], "o", color=colour, ms=4, zorder=3)
            for sign, marker in ((1, "^"), (-1, "v")):
                if (far := self._x[sign * y > most]).size:
                    axes.plot(
                        far, np.full(far.size, 0.86 * sign * most), marker, color=colour, ms=4
                    )
                    note = " A triangle is off the scale."
        reach = min(max(2 * tolerance, 1.1 * np.abs(axes.get_ylim()).max()), most)
        axes.set(ylabel="theory − simulation (%)", ylim=(-reach, reach))
        self._frame(topic, axes)
        return (
            f"Error of the {topic.label}, with its 95% interval. A filled dot agrees: its interval "
            f"lies within the band.{note}"
        )
