"""Injected currents, other than steady ones, as the model's drives."""

from collections.abc import Iterator

import numpy as np

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.model import Drive, Spread, Stimulus, TimeCourse, Unread, WhiteNoise
from meanfield_pynn.description import NEVER, Description, Table, Values
from meanfield_pynn.reading.neurons import DIRECT
from meanfield_pynn.reading.partition import Part

_SAMPLED_CELLS = 64


def sample(count: int) -> Integers:
    """Evenly spaced positions among so many cells."""
    size = min(count, _SAMPLED_CELLS)
    return np.asarray((np.arange(size) + 0.5) * count / size, np.int64)


def _steps(times: Floats, time_step: float) -> Integers:
    return np.asarray(np.maximum(times * 1000 / time_step + 1e-6, 0), np.int64)


def _alike(*arrays: Floats | Integers) -> bool:
    return all(np.ptp(each) == 0 for each in arrays)


def table_course(
    table: Table, cells: Integers, factors: Floats, time_step: float, text: str
) -> TimeCourse:
    chosen = sample(1 if _alike(table.columns[cells], factors) else cells.size)
    values = table.values[:, table.columns[cells[chosen]]] * factors[chosen]
    return TimeCourse(text=text, values=lambda times: values[table.rows(_steps(times, time_step))])


def read_currents(description: Description, part: Part) -> Iterator[Drive | Unread]:
    cells, step = part.cells, description.time_step
    fields = {"target": part.name, "receptor": DIRECT, "place": cells.place}
    if part.steady is None:
        course = table_course(
            cells.current, part.indices, 1 / part.capacitance, step, "steps of current"
        )
        yield Stimulus(name="injected current", **fields, course=course)
    for sine in _acting(cells.sines, part, description.analysed.start):
        yield Stimulus(name="ACSource", **fields, course=_sine_course(sine, part, step))
    for noise in _acting((*cells.noises, *cells.shared_noises), part, description.analysed.start):
        on = noise["amplitude"] > 0
        intervals = noise["interval"][on]
        if (noise["start"][on] > description.analysed.start).any() or (
            noise["stop"][on] < NEVER
        ).any():
            reason = "the noise starts or stops during the run"
        elif not _alike(intervals):
            reason = "its dt differs among the cells"
        else:
            held = float(intervals[0]) * step / 1000
            time_constant = part.parameters.get("tau_m", 1000.0) / 1000
            yield WhiteNoise(
                name="NoisyCurrentSource",
                target=part.name,
                receptor=DIRECT,
                sigma=Spread.of(
                    noise["amplitude"] / part.capacitance * np.sqrt(held * time_constant)
                ),
                shared="source" in noise,
                held_for=held if intervals[0] > 1 else None,
                place=cells.place,
            )
            continue
        yield Unread(owner=part.name, text="NoisyCurrentSource", reason=reason, place=cells.place)


def _acting(layers: tuple[Values, ...], part: Part, start: int) -> Iterator[Values]:
    for layer in layers:
        own = {name: each[part.indices] for name, each in layer.items()}
        own["amplitude"] = own["amplitude"] * (own["stop"] > start)
        if own["amplitude"].any():
            yield own


def _sine_course(sine: Values, part: Part, time_step: float) -> TimeCourse:
    chosen = sample(1 if _alike(*sine.values(), part.capacitance) else part.indices.size)
    own = {name: each[chosen] for name, each in sine.items()}
    amplitude = own["amplitude"] / part.capacitance[chosen]

    def values(times: Floats) -> Floats:
        steps = _steps(times, time_step)[:, None]
        wave = np.sin(2 * np.pi * own["frequency"] * times[:, None] + own["phase"])
        return np.asarray(amplitude * wave * ((own["start"] <= steps) & (steps < own["stop"])))

    return TimeCourse(text=f"a sine of {own['frequency'].max():g} Hz", values=values)
