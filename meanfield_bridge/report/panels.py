"""The distributions, spectra and other curves of one population, with theory drawn over them."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from meanfield_bridge import observables
from meanfield_bridge.arrays import Floats
from meanfield_bridge.estimators import PopulationMeasurement
from meanfield_bridge.report.figures import PANEL, SIMULATION_COLOUR, Painter, Picture
from meanfield_bridge.report.text import capitalised, printable, topic
from meanfield_bridge.result import Measured, Predicted

_ALWAYS = ("isi_density", "neuron_spectrum", "population_spectrum", "v_density")
_WITH_THEORY = ("autocorrelation", *(e.name for e in observables.PROFILES), "activity_covariance")
_MOST_CURVES = 9


def panels(
    painter: Painter, simulator: str, epoch: str | None, population: PopulationMeasurement
) -> Iterator[Picture]:
    theory = partial(painter.theory, simulator, epoch, population.name)
    measured = [
        each
        for each in painter.result.measured or ()
        if (each.simulator, each.epoch, each.population, each.realisation)
        == (simulator, epoch, population.name, None)
    ]
    samples = {"rate": population.rates, "cv": population.cvs, "fano": population.fanos}
    for record in (each for each in measured if each.observable in samples):
        name, values = record.observable, samples[record.observable]
        if values.size > 1 and values.any():
            densities = theory("rate_density") if name == "rate" else []
            draw = partial(_histogram, painter, values, record, theory(name), densities)
            yield painter.picture(PANEL, draw)
    curves = [
        (record, [e for e in theory(name) if (e.partner, e.axis) == (record.partner, record.axis)])
        for name in (*_ALWAYS, *_WITH_THEORY)
        for record in measured
        if record.observable == name and np.any(record.value)
    ]
    shown = [(record, own) for record, own in curves if own or record.observable in _ALWAYS]
    for record, own in shown[:_MOST_CURVES]:
        kind = _spectrum if record.observable.endswith("spectrum") else _curve
        yield painter.picture(PANEL, partial(kind, painter, record, own))


def across_trials(painter: Painter, simulator: str) -> Iterator[Picture]:
    """These are of the whole run, and so belong to no steady epoch."""
    name = observables.COUNT_VARIANCE.name
    for record in painter.result.measured or ():
        if (record.simulator, record.observable) == (simulator, name) and record.value:
            theory = painter.theory(simulator, record.epoch, record.population, name)
            yield painter.picture(PANEL, partial(_curve, painter, record, theory))


def _histogram(
    painter: Painter,
    values: Floats,
    record: Measured,
    theory: Sequence[Predicted],
    densities: Sequence[Predicted],
    axes: Axes,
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
            color=painter.theory_colours[each.predictor],
            lw=1.8,
            ls="--",
        )
    top = axes.get_ylim()[1]
    for each in densities:
        heights = np.array(each.value) * values.size * width
        axes.plot(np.array(each.x), heights, color=painter.theory_colours[each.predictor], lw=1.1)
        top = max(top, min(1.05 * heights.max(), 2 * top))
    axes.set_ylim(0, top)
    label = observables.OBSERVABLES[record.observable].label
    axes.set(xlabel=label + f" ({record.unit})" * bool(record.unit), ylabel="neurons")
    axes.set_xlim(max(low - margin, -margin), high + margin)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    corrected = ", corrected for the record's length" * (record.uncorrected is not None)
    return (
        f"{capitalised(label)} of each neuron."
        + f" The solid line is the mean{corrected}." * (record.value is not None)
        + " The theory's curve has no counting noise." * bool(densities)
    )


def _lines(
    painter: Painter,
    record: Measured,
    theory: Sequence[Predicted],
    axes: Axes,
    scales: tuple[float, float] = (1.0, 1.0),
) -> Floats:
    """Draws each curve, and returns all the heights within the measured range."""
    x, y, error = (np.array(each) for each in (record.x, record.value, record.stderr))
    low = y - 2 * error
    if not observables.OBSERVABLES[record.observable].signed:
        low = np.maximum(low, y / 10)
    across, up = scales
    band = (low * up, (y + 2 * error) * up)
    axes.fill_between(x * across, *band, color=SIMULATION_COLOUR, alpha=0.2, lw=0)
    axes.plot(x * across, y * up, color=SIMULATION_COLOUR, lw=1.1)
    heights = [y]
    for each in theory:
        at, curve = np.array(each.x), np.array(each.value)
        colour = painter.theory_colours[each.predictor]
        axes.plot(at * across, curve * up, "--", lw=1.6, color=colour)
        heights.append(curve[(x[0] <= at) & (at <= x[-1])])
    axes.set_xlim(x[0] * across, max(x[-1], np.nextafter(x[0], np.inf)) * across)
    return np.asarray(np.concatenate(heights) * up)


def _curve(painter: Painter, record: Measured, theory: Sequence[Predicted], axes: Axes) -> str:
    potential = ("potential (mV)", "density (1/mV)", 1e3, 1e-3)
    axis = str(record.axis).replace("in_degree", "in-degree")
    noise = (
        ("input noise (mV²/ms)", 1.0, 1e3)
        if "V" in record.unit
        else ("input noise (1/s)", 1.0, 1.0)
    )
    x_label, y_label, across, up = {
        "isi_density": ("interval (ms)", "density (1/s)", 1e3, 1.0),
        "v_density": potential if record.unit == "1/V" else ("potential", "density", 1.0, 1.0),
        "autocorrelation": ("lag (ms)", "autocorrelation (Hz²)", 1e3, 1.0),
        "activity_covariance": ("lag (ms)", "covariance (Hz²)", 1e3, 1.0),
        "rate_profile": (axis, "rate (Hz)", 1.0, 1.0),
        "fano_profile": (axis, "Fano factor", 1.0, 1.0),
        "noise_profile": (axis, *noise),
        "count_variance": (
            f"mean count in {printable(record.population)[:20]}",
            "variance",
            1.0,
            1.0,
        ),
    }[record.observable]
    heights = _lines(painter, record, theory, axes, (across, up))
    reach = 4 * up * float(np.abs(np.array(record.value)).max())
    bottom, top = np.clip([min(heights.min(), 0), max(heights.max(), 0)], -reach, reach)
    axes.set(xlabel=x_label, ylabel=y_label, ylim=(1.15 * bottom, 1.15 * top - 0.15 * bottom))
    if record.observable in ("isi_density", "autocorrelation"):
        axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    label = topic(record.observable, record.partner, record.axis)
    return f"{capitalised(label)}. The band is two standard errors."


def _spectrum(painter: Painter, record: Measured, theory: Sequence[Predicted], axes: Axes) -> str:
    heights = _lines(painter, record, theory, axes)
    top = 1.5 * heights.max()
    axes.set(xscale="log", yscale="log", xlabel="frequency (Hz)", ylabel="power (Hz)")
    axes.set_ylim(max(heights[heights > 0].min() / 1.5, top / 1e6), top)
    if top / axes.get_ylim()[0] < 100:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, position: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    return f"{observables.OBSERVABLES[record.observable].label.capitalize()}, two-sided."
