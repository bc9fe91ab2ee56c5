"""Figures in time that only some theories give: the mean potential, and the density of ages."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from meanfield_bridge.observables import V_TRACE
from meanfield_bridge.report.figures import DIAGRAM, SIMULATION_COLOUR, WIDE, Painter, Picture
from meanfield_bridge.report.text import Table, printable, with_error
from meanfield_bridge.report.theory_tables import relevant
from meanfield_bridge.result import AgeDensityRecord, Likeness, Measured, Result
from meanfield_bridge.units import quantity

_MOST = 6


def likeness_table(result: Result) -> Table:
    """With a row for each equation that diverges."""
    rows = [
        [
            *(each.simulator, each.epoch or "", each.predictor, each.population),
            "+" * (each.correlation > 0) + with_error(each.correlation, each.stderr, "", 3),
            quantity(each.lag, "s"),
            "< 0.001" if each.p_value < 0.001 else f"{each.p_value:.2g}",
            f"{each.spectral_distance:.3f}",
        ]
        for each in result.likenesses or ()
    ]
    diverged = dict.fromkeys(
        (each.simulator or "", each.epoch or "", each.predictor, each.population)
        for each in result.predicted or ()
        if each.status == "diverged"
    )
    rows += [[*each, "diverges", "", "", ""] for each in diverged]
    headers = ["Simulator", "Epoch", "Predictor", "Of", "Correlation", "Lag", "p", "χ² of spectra"]
    notes = [
        "These models are driven by the network's own input, so they predict less than the others. "
        "A positive lag means that the model is late; p allows for autocorrelation."
    ]
    return Table(
        title="The mean potential and its driven models", headers=headers, rows=rows, notes=notes
    ).trimmed("Simulator")


def potentials(painter: Painter) -> Iterator[Picture]:
    traces = (e for e in painter.result.measured or () if e.observable == V_TRACE.name and e.value)
    return (painter.picture(WIDE, partial(_potential, painter, e)) for e in list(traces)[:_MOST])


def _potential(painter: Painter, record: Measured, axes: Axes) -> str:
    scale = 1e3 if record.unit == "V" else 1.0
    axes.plot(np.array(record.x), scale * np.array(record.value), color=SIMULATION_COLOUR, lw=1.1)
    for each in painter.theory(record.simulator, record.epoch, record.population, V_TRACE.name):
        colour = painter.theory_colours[each.predictor]
        axes.plot(np.array(each.x), scale * np.array(each.value), "--", lw=1.1, color=colour)
    axes.margins(x=0)
    axes.set(xlabel="time (s)", ylabel="potential" + " (mV)" * (scale > 1))
    return f"The mean potential of {record.population}, at the end of the analysed time."


def correlations(painter: Painter) -> Iterator[Picture]:
    groups: dict[tuple[str, str | None, str], list[Likeness]] = {}
    for each in painter.result.likenesses or ():
        groups.setdefault((each.simulator, each.epoch, each.population), []).append(each)
    drawn = list(groups.values())[:_MOST]
    return (painter.picture(DIAGRAM, partial(_correlation, painter, each)) for each in drawn)


def _correlation(painter: Painter, records: list[Likeness], axes: Axes) -> str:
    axes.axhline(0, color="#999999", lw=0.6)
    for each in records:
        colour = painter.theory_colours[each.predictor]
        axes.plot(1e3 * np.array(each.lags), each.correlations, "--", lw=1.4, color=colour)
        axes.plot(1e3 * each.lag, each.correlation, "o", color=colour, ms=4)
    axes.set(xlabel="lag of the model (ms)", ylabel="correlation", ylim=(-1.05, 1.05))
    return f"Correlation of each model with the mean potential of {records[0].population}."


def densities(painter: Painter) -> Iterator[Picture]:
    records = relevant(painter.result, painter.result.age_densities)
    return (painter.picture(WIDE, partial(_density, each)) for each in records[:_MOST])


def _density(record: AgeDensityRecord, axes: Axes) -> str:
    values, ages = np.array(record.values).T, 1e3 * np.array(record.ages)
    top = float(np.quantile(values, 0.995)) or 1.0
    extent = (record.times[0], record.times[-1], 0.0, ages[-1] + ages[0])
    axes.imshow(
        values, cmap="Blues", vmin=0, vmax=top, origin="lower", aspect="auto", extent=extent
    )
    axes.set(xlabel="time (s)", ylabel="age (ms)")
    during = f" during {record.epoch}" if record.epoch else ""
    return (
        f"How long ago the neurons of {printable(record.population)} fired{during}, in one run of "
        f"{record.predictor}. The darkest is a density of {top:.3g}/s."
    )
