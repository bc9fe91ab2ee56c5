"""The raster, and the population rates in time."""

from itertools import chain, product

import numpy as np
from matplotlib.axes import Axes

from meanfield_bridge import observables
from meanfield_bridge.recording import Recording
from meanfield_bridge.report.figures import WIDE, Painter, Picture
from meanfield_bridge.report.tables import trials_in
from meanfield_bridge.report.text import printable
from meanfield_bridge.result import EpochRecord

RASTER_NEURONS, RASTER_SPIKES = 200, 12_000


def raster(painter: Painter, recording: Recording) -> Picture:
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
        crowded = times.size > RASTER_SPIKES and len(painter.result.epochs or ()) == 1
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
                color=painter.population_colours[name],
                rasterized=True,
            )
        if len(shown) <= 14:
            axes.set_yticks(ticks, [_short(each[0]) for each in shown])
        axes.tick_params(axis="y", length=0)
        _mark_epochs(painter, axes)
        axes.set(xlim=(start, recording.stop), ylim=(offset - 0.5, -0.5), xlabel="time (s)")
        part = ", at the end of the run" * crowded
        return f"Spikes of {offset:,} of the {total:,} neurons{part}."

    return painter.picture(WIDE, draw)


def _spans(epoch: EpochRecord) -> list[tuple[float, float]]:
    """Its analysed times. Of a phase, those in the first trial, which is the one drawn."""
    if not epoch.stretches:
        return [(epoch.start + epoch.transient, epoch.stop)]
    first = (epoch.stretches[0].simulator, 1, 1)
    return [
        (s.start, s.stop) for s in epoch.stretches if (s.simulator, s.realisation, s.trial) == first
    ]


def _mark_epochs(painter: Painter, axes: Axes) -> None:
    for epoch in painter.result.epochs or ():
        axes.axvspan(epoch.start, epoch.start + epoch.transient, color="#000000", alpha=0.07, lw=0)
        spans = _spans(epoch) if epoch.stretches else [(epoch.start, epoch.stop)]
        for edge in chain(*spans) if epoch.epoch else ():
            axes.axvline(edge, color="#555555", lw=0.8, ls=":")
        if epoch.epoch and spans and not epoch.trace_only:
            axes.annotate(
                _short(epoch.epoch),
                (sum(max(spans, key=lambda span: span[1] - span[0])) / 2, 0.97),
                xycoords=("data", "axes fraction"),
                ha="center",
                va="top",
                bbox={"facecolor": "white", "alpha": 0.85, "lw": 0, "pad": 1.5},
            )


def rate_in_time(painter: Painter, simulator: str, recording: Recording) -> Picture | None:
    windows = {each.epoch: each for each in painter.result.epochs or ()}
    traces = [
        each
        for each in painter.result.measured or ()
        if (each.simulator, each.observable) == (simulator, observables.RATE_TRACE.name)
        and each.epoch in windows
    ]

    def draw(axes: Axes) -> str:
        for trace in traces:
            colour = painter.population_colours[trace.population]
            axes.plot(np.array(trace.x), np.array(trace.value), color=colour, lw=0.7, alpha=0.8)
        for population, window in product(painter.population_colours, windows.values()):
            rates = painter.theory(simulator, window.epoch, population, observables.RATE.name)
            for rate, span in product(rates, _spans(window)):
                colour = painter.theory_colours[rate.predictor]
                axes.plot(span, np.full(2, rate.value), "--", lw=1.5, color=colour, zorder=3)
        for population, epoch in product(
            painter.population_colours, dict.fromkeys([None, *windows])
        ):
            for each in painter.theory(simulator, epoch, population, observables.RATE_TRACE.name):
                colour = painter.theory_colours[each.predictor]
                axes.plot(np.array(each.x), np.array(each.value), "--", lw=1.2, color=colour)
        _mark_epochs(painter, axes)
        axes.set(xlim=(recording.start, recording.stop), xlabel="time (s)", ylabel="rate (Hz)")
        axes.set_ylim(bottom=0)
        dashed = " Dashed: theory." * any(each.get_linestyle() == "--" for each in axes.lines)
        bins = traces[0].note.partition(". ")[0]
        shaded = " Shaded time is left out of the statistics."
        shaded *= any(each.transient for each in windows.values())
        alike = ", of the trials that go as the first does" if _has_unlike_trials(painter) else ""
        return f"Population rates{alike}. {bins}.{shaded}{dashed}"

    return painter.picture(WIDE, draw) if traces else None


def _has_unlike_trials(painter: Painter) -> bool:
    runs = len(painter.result.simulations or ())
    return any(0 < trials_in(epoch) < runs for epoch in painter.result.epochs or ())


def _short(name: str) -> str:
    name = " ".join(printable(name).split())
    return name if len(name) <= 13 else f"{name[:5]}…{name[-7:]}"
