"""The report's figures, as inline SVG."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from meanfield_bridge import observables
from meanfield_bridge.arrays import Floats
from meanfield_bridge.estimators import PopulationMeasurement
from meanfield_bridge.recording import Recording
from meanfield_bridge.report.text import printable
from meanfield_bridge.result import Measured, Predicted, Result

POPULATION_COLOURS = (
    "#2166ac",
    "#b2182b",
    "#1b7837",
    "#762a83",
    "#8c510a",
    "#01665e",
    "#c51b7d",
    "#4d4d4d",
)
THEORY_COLOURS = ("#d95f02", "#7570b3", "#1b9e77", "#e7298a", "#66a61e")
SIMULATION_COLOUR = "#35506b"
RASTER_NEURONS, RASTER_SPIKES = 200, 12_000

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "meanfield-bridge",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "axes.formatter.useoffset": False,
}
_WIDE, _PANEL = (10.0, 2.7), (3.3, 2.3)


@dataclass(frozen=True, kw_only=True)
class Picture:
    svg: Markup
    caption: str


class Painter:
    """Draws the figures of one report. Their ids must differ, since they share a page."""

    def __init__(self, result: Result) -> None:
        self._result, self._numbers = result, count()
        names = dict.fromkeys(each.predictor for each in result.predicted or ())
        self.theory_colours = {
            n: THEORY_COLOURS[k % len(THEORY_COLOURS)] for k, n in enumerate(names)
        }
        populations = result.model.populations if result.model else []
        self.population_colours = {
            each["name"]: POPULATION_COLOURS[k % len(POPULATION_COLOURS)]
            for k, each in enumerate(populations)
        }

    def _picture(self, size: tuple[float, float], draw: Callable[[Axes], str]) -> Picture:
        buffer = io.StringIO()
        with matplotlib.rc_context(), warnings.catch_warnings():
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
            # The browser draws the text, so a glyph that matplotlib's font lacks is no fault.
            warnings.filterwarnings("ignore", "Glyph")
            figure = Figure(figsize=size)
            left, bottom = (0.95 if size == _WIDE else 0.62) / size[0], 0.45 / size[1]
            caption = draw(figure.add_axes((left, bottom, 1 - left - 0.2 / size[0], 0.97 - bottom)))
            figure.savefig(
                buffer,
                format="svg",
                dpi=150,
                metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
            )
        svg, prefix = buffer.getvalue(), f"f{next(self._numbers)}-"
        svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
        svg = re.sub(
            r"<[^>]+>", lambda tag: re.sub(r'(\bid="|url\(#|href="#)', rf"\1{prefix}", tag[0]), svg
        )
        return Picture(svg=Markup(svg), caption=caption)

    def _theory(
        self, simulator: str, epoch: str | None, population: str, observable: str
    ) -> list[Predicted]:
        """Each predictor's value in the state that was compared."""
        compared = {
            (each.predictor, each.state)
            for each in self._result.comparisons or ()
            if (each.simulator, each.epoch) == (simulator, epoch)
        }
        return [
            each
            for each in self._result.predicted or ()
            if (each.simulator, each.epoch, each.population, each.observable)
            == (simulator, epoch, population, observable)
            if (each.predictor, each.state) in compared
            and each.value is not None
            and each.realisation in (None, 1)
        ]

    def raster(self, recording: Recording) -> Picture:
        def draw(axes: Axes) -> str:
            total = sum(each.size for each in recording.populations)
            shown, offset, ticks = [], 0, []
            for each in recording.populations:
                rows = min(each.size, max(10, round(RASTER_NEURONS * each.size / total)))
                row_of = np.full(each.size, -1)
                row_of[(np.arange(rows) * each.size) // rows] = offset + np.arange(rows)
                spikes = row_of[each.neurons]
                shown.append((each.name, each.times[spikes >= 0], spikes[spikes >= 0]))
                ticks.append(offset + (rows - 1) / 2)
                offset += rows
            times = np.sort(np.concatenate([each[1] for each in shown]))
            crowded = times.size > RASTER_SPIKES and len(self._result.epochs or ()) == 1
            start = float(times[-RASTER_SPIKES]) if crowded else recording.start
            for name, when, rows_of_spikes in shown:
                late = when >= start
                height = min(10.0, max(1.2, 140 / offset))
                axes.plot(
                    when[late],
                    rows_of_spikes[late],
                    "|",
                    ms=height,
                    mew=0.7,
                    color=self.population_colours[name],
                    rasterized=True,
                )
            if len(shown) <= 14:
                axes.set_yticks(ticks, [_short(each[0]) for each in shown])
            axes.tick_params(axis="y", length=0)
            self._mark_epochs(axes)
            axes.set(xlim=(start, recording.stop), ylim=(offset - 0.5, -0.5), xlabel="time (s)")
            part = ", at the end of the run" * crowded
            return f"Spikes of {offset:,} of the {total:,} neurons{part}."

        return self._picture(_WIDE, draw)

    def _mark_epochs(self, axes: Axes) -> None:
        for epoch in self._result.epochs or ():
            axes.axvspan(
                epoch.start, epoch.start + epoch.transient, color="#000000", alpha=0.07, lw=0
            )
            for edge in (epoch.start, epoch.stop) if epoch.epoch else ():
                axes.axvline(edge, color="#999999", lw=0.6, ls=":")

    def rate_in_time(self, simulator: str) -> Picture | None:
        traces = [
            each
            for each in self._result.measured or ()
            if (each.simulator, each.observable) == (simulator, observables.RATE_TRACE.name)
        ]
        windows = {each.epoch: each for each in self._result.epochs or ()}

        def draw(axes: Axes) -> str:
            for trace in traces:
                colour, window = self.population_colours[trace.population], windows[trace.epoch]
                axes.plot(np.array(trace.x), np.array(trace.value), color=colour, lw=0.7, alpha=0.8)
                for each in self._theory(
                    simulator, trace.epoch, trace.population, observables.RATE.name
                ):
                    span = (window.start + window.transient, window.stop)
                    axes.plot(
                        span,
                        np.full(2, each.value),
                        "--",
                        lw=1.5,
                        color=self.theory_colours[each.predictor],
                        zorder=3,
                    )
            self._mark_epochs(axes)
            ends = min(w.start for w in windows.values()), max(w.stop for w in windows.values())
            axes.set(xlim=ends, xlabel="time (s)", ylabel="rate (Hz)")
            axes.set_ylim(bottom=0)
            dashed = " Dashed: theory." * bool(self._result.comparisons)
            bins = traces[0].note.partition(". ")[0]
            return f"Population rates. {bins}. Shaded time is left out of the statistics.{dashed}"

        return self._picture(_WIDE, draw) if traces else None

    def panels(
        self, simulator: str, epoch: str | None, population: PopulationMeasurement
    ) -> Iterator[Picture]:
        """The distributions and spectra of one population, with theory drawn over them."""
        measured = {
            each.observable: each
            for each in self._result.measured or ()
            if (each.simulator, each.epoch, each.population, each.realisation)
            == (simulator, epoch, population.name, None)
        }
        samples = {"rate": population.rates, "cv": population.cvs, "fano": population.fanos}
        for name, values in samples.items():
            if values.size > 1 and values.any():
                theory = self._theory(simulator, epoch, population.name, name)
                yield self._picture(
                    _PANEL, partial(self._histogram, values, measured[name], theory)
                )
        for name in ("isi_density", "neuron_spectrum", "population_spectrum"):
            if np.any(measured[name].value):
                theory = self._theory(simulator, epoch, population.name, name)
                yield self._picture(_PANEL, partial(self._curve, measured[name], theory))

    def _histogram(
        self, values: Floats, record: Measured, theory: Sequence[Predicted], axes: Axes
    ) -> str:
        marks = [record.value, *(each.value for each in theory)]
        ends = [*np.quantile(values, [0.002, 0.995]), *(m for m in marks if isinstance(m, float))]
        low, high = float(np.min(ends)), float(np.max(ends))
        margin = max(0.06 * (high - low), 0.02 * high, 0.005)
        # Rates are counts over one duration, so bins must hold equally many possible values.
        grain = np.diff(np.unique(values.round(9))).min(initial=np.inf)
        width = (high - low + 2 * margin) / 30
        if record.observable == observables.RATE.name and grain < np.inf:
            width = grain * np.ceil(width / grain)
            low = values.min() - grain / 2 + width * np.floor((low - values.min()) / width)
        axes.hist(
            values,
            list(np.arange(low - width, high + 2 * width, width)),
            color=SIMULATION_COLOUR,
            alpha=0.3,
        )
        if isinstance(record.value, float):
            axes.axvline(record.value, color=SIMULATION_COLOUR, lw=1.5)
        for each in theory:
            axes.axvline(
                float(np.array(each.value)),
                color=self.theory_colours[each.predictor],
                lw=1.8,
                ls="--",
            )
        label = observables.OBSERVABLES[record.observable].label
        axes.set(xlabel=label + f" ({record.unit})" * bool(record.unit), ylabel="neurons")
        axes.set_xlim(max(low - margin, -margin), high + margin)
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        corrected = ", corrected for the record's length" * (record.uncorrected is not None)
        return (
            f"{label[0].upper()}{label[1:]} of each neuron."
            + f" The solid line is the mean{corrected}." * (record.value is not None)
        )

    def _curve(self, record: Measured, theory: Sequence[Predicted], axes: Axes) -> str:
        spectrum = record.observable != observables.ISI_DENSITY.name
        x_scale = 1.0 if spectrum else 1e3
        x, y, error = (np.array(each) for each in (record.x, record.value, record.stderr))
        axes.fill_between(
            x * x_scale,
            np.maximum(y - 2 * error, y / 10),
            y + 2 * error,
            color=SIMULATION_COLOUR,
            alpha=0.2,
            lw=0,
        )
        axes.plot(x * x_scale, y, color=SIMULATION_COLOUR, lw=1.1)
        heights = [y[y > 0]]
        for each in theory:
            within = (x[0] * spectrum <= np.array(each.x)) & (np.array(each.x) <= x[-1])
            curve = np.array(each.value)[within]
            axes.plot(
                np.array(each.x)[within] * x_scale,
                curve,
                "--",
                lw=1.6,
                color=self.theory_colours[each.predictor],
            )
            heights.append(curve[curve > 0])
        if not spectrum:
            axes.set(xlabel="interval (ms)", ylabel="density (1/s)", xlim=(0, x[-1] * x_scale))
            axes.set_ylim(0, 1.1 * min(np.concatenate(heights).max(), 4 * y.max()))
            return "Interval density. The band is two standard errors."
        top = 1.5 * np.concatenate(heights).max()
        axes.set(xscale="log", yscale="log", xlabel="frequency (Hz)", ylabel="power (Hz)")
        axes.set(
            xlim=(x[0], x[-1]), ylim=(max(np.concatenate(heights).min() / 1.5, top / 1e6), top)
        )
        if top / axes.get_ylim()[0] < 100:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, position: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
        return f"{observables.OBSERVABLES[record.observable].label.capitalize()}, two-sided."


def _short(name: str) -> str:
    name = " ".join(printable(name).split())
    return name if len(name) <= 13 else f"{name[:5]}…{name[-7:]}"
