"""Warnings where a PyNN network does something other than its author probably meant."""

from collections.abc import Iterator

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_pynn.cells import SUFFIXES
from meanfield_pynn.description import Cells, Description, Synapses

_NOTICEABLE = 0.05
_COMPARED = 50


def pitfalls(description: Description) -> list[str]:
    found = [
        f"{cells.place}: {text}"
        for cells in description.cells.values()
        for text in _of_cells(description, cells)
    ]
    for synapses, weights in zip(description.synapses, description.analysed.weights, strict=True):
        found += [
            f"{synapses.place}: {text}" for text in _of_synapses(description, synapses, weights)
        ]
    return list(dict.fromkeys([*found, *_repeated_draws(description)]))


def _repeated_draws(description: Description) -> Iterator[str]:
    first: dict[tuple[object, ...], Synapses] = {}
    for each in description.synapses:
        if (
            each.sampled
            or each.rule.share is None
            or each.rule.share > 0.5
            or each.sources.size < _COMPARED
        ):
            continue
        ends = (each.sources[:_COMPARED] - each.pre[0], each.targets[:_COMPARED] - each.post[0])
        other = first.setdefault((each.rule.candidates, *(end.tobytes() for end in ends)), each)
        if other.name != each.name:
            yield (
                f"{each.place}: {each.name!r} repeats the random draws of {other.name!r}, so their "
                "graphs are not independent. PyNN starts a connector from a copy of its rng, or "
                "from one fixed seed: give each projection a NumpyRNG with a seed of its own."
            )


def _of_cells(description: Description, cells: Cells) -> Iterator[str]:
    parameters, step = description.analysed.parameters[cells.name], description.time_step
    if "tau_refrac" not in parameters:
        return
    asked = parameters["tau_refrac"].mean()
    kept = step * description.held_steps(parameters["tau_refrac"]).mean()
    if description.stamps_at_start:
        kept = min(kept + step, asked)
    if abs(kept - asked) > _NOTICEABLE * asked:
        yield (
            f"tau_refrac of {cells.name!r} is rounded {'up' if kept > asked else 'down'} from "
            f"{asked:.3g} ms to {kept:.3g} ms, a whole number of steps."
        )
    initial = next(
        e.values for e in description.stages[0].writes if (e.group, e.variable) == (cells.name, "v")
    )
    if np.ptp(initial) == 0 and (initial > parameters["v_thresh"]).all():
        yield (
            f"every cell of {cells.name!r} starts at {initial[0]:g} mV, above its threshold. "
            "PyNN does not start cells at v_rest: call initialize(v=...)."
        )


def _of_synapses(description: Description, synapses: Synapses, weights: Floats) -> Iterator[str]:
    name, inhibitory = repr(synapses.name), synapses.receptor == "inhibitory"
    parameters = description.analysed.parameters[synapses.target]
    reversal = parameters.get(f"e_rev_{SUFFIXES[synapses.receptor]}")

    def some(wrong: np.ndarray) -> str:
        return (
            "its weights are" if wrong.all() else f"{wrong.sum()} of its {wrong.size} weights are"
        )

    if not weights.any() and synapses.model != "STDPMechanism":
        yield f"every weight of {name} is 0, which is PyNN's default, so it does nothing."
    elif reversal is not None:
        if (weights < 0).any():
            yield (
                f"{name} adds negative conductance, which drives the potential away from the "
                f"reversal potential: {some(weights < 0)} negative. Make them positive."
            )
        if inhibitory and (reversal > parameters.get("v_thresh", np.inf))[synapses.targets].any():
            yield f"the inhibitory projection {name} excites: e_rev_I lies above the threshold."
    elif inhibitory and (weights > 0).any():
        yield (
            f"the inhibitory projection {name} excites: {some(weights > 0)} positive, and a "
            "current takes its sign from the weight. Make them negative."
        )
    elif not inhibitory and (weights < 0).any():
        yield (
            f"the excitatory projection {name} inhibits: {some(weights < 0)} negative, and a "
            "current takes its sign from the weight."
        )
