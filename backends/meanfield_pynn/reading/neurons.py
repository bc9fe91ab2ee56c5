"""PyNN's cell types as the model's neurons and receptors, in SI units."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.model import (
    Adaptation,
    AdaptationKind,
    ExponentialNeuron,
    GeneralNeuron,
    Kernel,
    LeakyNeuron,
    Neuron,
    Population,
    QuadraticNeuron,
    Receptor,
    Spread,
)
from meanfield_pynn.cells import IZHIKEVICH_PEAK, SUFFIXES, Membrane
from meanfield_pynn.description import Description
from meanfield_pynn.reading.partition import Part

DIRECT = "v"
"""The receptor by which injected current reaches the potential."""

_TO_SI = {
    "mV": 1e-3,
    "ms": 1e-3,
    "nA": 1e-9,
    "nF": 1e-9,
    "uS": 1e-6,
    "nS": 1e-9,
    "/ms": 1e3,
    "mV/ms": 1.0,
}
_ZERO = Spread.of(0.0)


def _milli(values: Any) -> Spread:
    return Spread.of(np.asarray(values) / 1000)


def population(description: Description, part: Part, receptors: Collection[str]) -> Population:
    cells = part.cells
    if description.subdivisions > 1 and "tau_refrac" in part.parameters:
        period = _refractory_period(description, part)
        part = replace(part, parameters={**part.parameters, "tau_refrac": period})
    properties = {name: each * _TO_SI[cells.units[name]] for name, each in part.parameters.items()}
    if cells.positions is not None:
        properties.update(zip("xyz", cells.positions[:, part.indices], strict=True))
    return Population(
        name=part.name,
        size=part.indices.size,
        neuron=_neuron(part),
        receptors=tuple(_receptor(part, name) for name in (*SUFFIXES, DIRECT) if name in receptors),
        group=cells.name,
        indices=part.indices,
        properties={name: each for name, each in properties.items() if np.ptp(each) > 0},
        inlets={
            name: {name: gain.mean}
            for name in SUFFIXES
            if name in receptors and cells.type.kernel is not Kernel.DELTA
            if not (gain := Spread.of(weight_factors(part, name))).varies
        },
        equations=cells.model,
        method=_method(part),
        place=cells.place,
    )


def _refractory_period(description: Description, part: Part) -> Floats:
    """In ms, with what the script's step adds, since the model has only the divided step.

    A cell that is not precise also waits for the end of the script's step, half of one on average.
    """
    waiting = 0 if part.cells.precise else (description.subdivisions - 1) // 2
    steps = description.held_steps(part.parameters["tau_refrac"]) + waiting
    return np.asarray(steps * description.time_step, float)


def _method(part: Part) -> str:
    kind = part.cells.type
    if kind.membrane is Membrane.IZHIKEVICH:
        return "euler"
    return "exponential midpoint" if kind.conductance else "exact"


def weight_factors(part: Part, receptor: str) -> Floats:
    """For each cell, the model's weight for one unit of PyNN's."""
    kind = part.cells.type
    if kind.kernel is Kernel.DELTA:
        return np.full(part.indices.size, 1e-3)
    # PyNN's weight is the peak, so an alpha kernel has e times the area of an exponential one.
    area = part.parameters[f"tau_syn_{SUFFIXES[receptor]}"] * (
        np.e if kind.kernel is Kernel.ALPHA else 1
    )
    return area / part.capacitance * (1 if kind.conductance else 1e-3)


def _receptor(part: Part, name: str) -> Receptor:
    kind = part.cells.type
    if name == DIRECT or kind.kernel is Kernel.DELTA:
        return Receptor(name=name, kernel=Kernel.DELTA, time_constant=_ZERO)
    suffix = SUFFIXES[name]
    return Receptor(
        name=name,
        kernel=kind.kernel,
        time_constant=_milli(part.parameters[f"tau_syn_{suffix}"]),
        reversal_potential=_milli(part.parameters[f"e_rev_{suffix}"]) if kind.conductance else None,
    )


def _neuron(part: Part) -> Neuron:
    membrane, given = part.cells.type.membrane, part.parameters
    if membrane is Membrane.HODGKIN_HUXLEY:
        return GeneralNeuron()
    drive = (given["i_offset"] + (0.0 if part.steady is None else part.steady)) / part.capacitance
    if membrane is Membrane.IZHIKEVICH:
        return _izhikevich(part, drive)
    fields: dict[str, Any] = {
        "time_constant": _milli(given["tau_m"]),
        "rest": _milli(given["v_rest"] + given["tau_m"] * drive),
        "reset": _milli(given["v_reset"]),
        "refractory_period": _milli(given["tau_refrac"]),
        "clamped": True,
        "adaptation": _acting(_adaptation(part)),
    }
    if membrane is Membrane.EXPONENTIAL and given["delta_T"].any():
        return ExponentialNeuron(
            **fields,
            onset=_milli(given["v_thresh"]),
            sharpness=_milli(given["delta_T"]),
            threshold=_milli(given["v_spike"]),
        )
    return LeakyNeuron(**fields, threshold=_milli(given["v_thresh"]))


def _izhikevich(part: Part, drive: Floats) -> QuadraticNeuron:
    """0.04 v² + 5 v + 140 is 0.04 (v + 62.5)² - 16.25, in mV and ms."""
    given = part.parameters
    with np.errstate(divide="ignore"):
        time_constant = _milli(1 / given["a"])
    recovery = Adaptation(
        name="u",
        kind=AdaptationKind.CURRENT,
        time_constant=time_constant,
        jump=Spread.of(given["d"]),
        coupling=Spread.of(1000 * given["b"]),
        reference=_ZERO,
    )
    return QuadraticNeuron(
        curvature=Spread.of(4e4),
        vertex=_milli(-62.5),
        offset=Spread.of(drive - 16.25),
        threshold=_milli(IZHIKEVICH_PEAK),
        reset=_milli(given["c"]),
        refractory_period=_ZERO,
        clamped=False,
        adaptation=_acting([recovery]),
    )


def _adaptation(part: Part) -> list[Adaptation]:
    membrane, given = part.cells.type.membrane, part.parameters
    if membrane is Membrane.EXPONENTIAL:
        return [
            Adaptation(
                name="w",
                kind=AdaptationKind.CURRENT,
                time_constant=_milli(given["tau_w"]),
                jump=Spread.of(given["b"] / given["cm"]),
                coupling=Spread.of(given["a"] / given["cm"]),
                reference=_milli(given["v_rest"]),
            )
        ]
    return [
        Adaptation(
            name=name,
            kind=AdaptationKind.CONDUCTANCE,
            time_constant=_milli(given[f"tau_{suffix}"]),
            jump=Spread.of(given[f"q_{suffix}"] / given["cm"]),
            coupling=_ZERO,
            reference=_ZERO,
            reversal_potential=_milli(given[f"e_rev_{suffix}"]),
        )
        for name, suffix in (("g_s", "sfa"), ("g_r", "rr"))
        if membrane is Membrane.ADAPTING
    ]


def _acting(adaptation: list[Adaptation]) -> tuple[Adaptation, ...]:
    return tuple(each for each in adaptation if each.jump.mean_square or each.coupling.mean_square)
