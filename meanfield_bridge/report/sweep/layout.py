"""What a sweep's curves and maps share: their axes, and the colours of regimes."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib.ticker import NullFormatter

from meanfield_bridge.arrays import Floats
from meanfield_bridge.report.sweep.summary import Summary, shown
from meanfield_bridge.report.text import printable
from meanfield_bridge.result import Axis
from meanfield_bridge.units import display_scale

REGIME_COLOURS = {
    "asynchronous irregular": "#bcd7ee",
    "asynchronous regular": "#c5e6c0",
    "asynchronous": "#d3ebe8",
    "synchronous irregular": "#f9cf9b",
    "synchronous regular": "#eda4a4",
    "synchronous": "#f5c0b0",
    "silent": "#e3e3e3",
    "diverged": "#8d8d8d",
    "spike limit": "#b39ac9",
}
UNDETERMINED = "#f6f0d5"


@dataclass(frozen=True, kw_only=True)
class Ruler:
    """Where each value of a parameter is drawn, in order, and the `edges` of its cell."""

    axis: Axis
    positions: dict[float | str, float]
    edges: Floats
    label: str
    kind: str

    @classmethod
    def of(cls, axis: Axis) -> Self:
        numbers = sorted(each for each in axis.values if not isinstance(each, str))
        label = printable(axis.parameter)[:40]
        if len(numbers) < max(len(axis.values), 2):
            places = {each: float(n) for n, each in enumerate(axis.values)}
            edges = np.arange(len(places) + 1.0) - 0.5
            return cls(axis=axis, positions=places, edges=edges, label=label, kind="names")
        scale, unit = display_scale(max(map(abs, numbers)), axis.unit)
        x, steps = np.array(numbers) / scale, np.diff(numbers)
        spread_out = x[0] > 0 and x[-1] > 10 * x[0] and steps.max() > 3 * steps.min()
        even = np.log(x) if spread_out else x
        padded = np.array([2 * even[0] - even[1], *even, 2 * even[-1] - even[-2]])
        edges = (padded[1:] + padded[:-1]) / 2
        return cls(
            axis=axis,
            positions=dict(zip(numbers, x.tolist(), strict=True)),
            edges=np.exp(edges) if spread_out else edges,
            label=label + f" ({unit})" * bool(unit),
            kind="log" if spread_out else "linear",
        )

    def mark(self, axes: Any, side: str) -> None:
        ticks, places = getattr(axes, f"{side}axis"), list(self.positions.values())
        if self.kind == "log":
            axes.set(**{f"{side}scale": "log"})
            ticks.set_minor_formatter(NullFormatter())
        if self.kind == "names":
            ticks.set_ticks(places, [printable(shown(e, self.axis))[:14] for e in self.positions])
        elif len(places) <= 6:
            ticks.set_ticks(places, [f"{each:.4g}" for each in places])
        axes.set(**{f"{side}label": self.label, f"{side}lim": self.edges[[0, -1]]})


@dataclass(frozen=True, kw_only=True)
class Facet:
    """A line or a plane of the grid. `numbers[x]` or `numbers[y, x]` are those of its points."""

    title: str
    rulers: Sequence[Ruler]
    numbers: Any

    def values(self, found: Iterable[float | None]) -> Floats:
        """`found` has one for each of `numbers.flat`."""
        return np.array(list(found), dtype=float).reshape(self.numbers.shape)


def facets(summary: Summary) -> Iterator[Facet]:
    """Over the first two parameters that vary, at each value of the rest."""
    drawn, rest = summary.varied[:2], summary.varied[2:]
    rulers = [Ruler.of(each) for each in drawn]
    order = [each.parameter for each in (*drawn[::-1], *rest)]
    number = {tuple(e.parameters[name] for name in order): n for n, e in enumerate(summary.points)}
    for held in itertools.product(*(each.values for each in rest)):
        cells = itertools.product(*(each.positions for each in rulers[::-1]))
        numbers = np.array([number[*each, *held] for each in cells])
        yield Facet(
            title=", ".join(
                f"{a.parameter} = {shown(v, a)}" for a, v in zip(rest, held, strict=True)
            ),
            rulers=rulers,
            numbers=numbers.reshape([len(each.positions) for each in rulers[::-1]]),
        )


def scaled(values: Iterable[float | None], unit: str, label: str) -> tuple[float, str]:
    """The factor by which to divide these, and the label with its unit."""
    scale, unit = display_scale(max((abs(e) for e in values if e is not None), default=0), unit)
    return scale, label + f" ({unit})" * bool(unit)
