"""Parts of the model whose numbers are still arrays over a whole group."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from meanfield_brian2 import bundle
from meanfield_brian2.reading.expressions import Values
from meanfield_brian2.reading.kernels import closure
from meanfield_bridge.model import Kernel, Plasticity, Receptor, Spread, Unread

T = TypeVar("T")

_ASSIGNMENT = re.compile(r"(\w+)\s*[-+*/]?=(?!=)([^;\n]*)")


class Draft(Generic[T]):
    """The arguments of a model class. Floats and arrays among them will become a Spread."""

    def __init__(self, kind: Callable[..., T], /, **fields: Any) -> None:
        self.kind, self.fields = kind, fields

    def __getitem__(self, name: str) -> Any:
        return self.fields.get(name)

    def but(self, **fields: Any) -> "Draft[T]":
        return Draft(self.kind, **{**self.fields, **fields})

    def of(self, indices: np.ndarray) -> T:
        """The finished part for some of the group's neurons."""

        def finish(value: Any) -> Any:
            if isinstance(value, Draft):
                return value.of(indices)
            if isinstance(value, tuple):
                return tuple(map(finish, value))
            if isinstance(value, float | np.ndarray):
                return Spread.of(pick(value, indices))
            return value

        return self.kind(**{name: finish(value) for name, value in self.fields.items()})

    def arrays(self) -> Iterator[np.ndarray]:
        for value in self.fields.values():
            for each in value if isinstance(value, tuple) else (value,):
                if isinstance(each, Draft):
                    yield from each.arrays()
                elif isinstance(each, np.ndarray):
                    yield each


def pick(values: Values, indices: Any) -> Values:
    return values[indices] if np.ndim(values) else values


def alike(one: Values | None, other: Values | None) -> bool:
    if one is None or other is None:
        return one is other
    return bool(np.allclose(one, other, rtol=1e-9, atol=1e-12 * np.max(np.abs(one))))


@dataclass(frozen=True, kw_only=True)
class Port:
    """How a variable of a neuron acts: as `receptor`, with `gain` as the weight of one unit."""

    receptor: Draft[Receptor]
    gain: Values


@dataclass(frozen=True, kw_only=True)
class Effect:
    """What one Synapses object does to one receptor. Arrays have an entry for each synapse.

    `sources` and `targets` index whole groups. They are those of `synapses` unless `composed`
    of several objects.
    """

    synapses: bundle.Synapses
    source: bundle.Part
    target: bundle.Part
    sources: np.ndarray
    targets: np.ndarray
    receptor: Draft[Receptor]
    weight: Values
    delay: Values = 0.0
    release_probability: Values = 1.0
    plasticity: Plasticity | None = None
    before_threshold: bool = False
    composed: bool = False
    text: str = ""


def merge_exponentials(effects: list[Effect]) -> list[Effect]:
    """Two exponentials that one spike starts with opposite heights are one two-stage kernel."""
    for one in effects:
        for other in effects:
            slow, fast = one.receptor, other.receptor
            if (
                one.synapses is other.synapses
                and slow["kernel"] is fast["kernel"] is Kernel.EXPONENTIAL
                and not any(isinstance(r["time_constant"], Spread) for r in (slow, fast))
                and np.all(slow["time_constant"] > fast["time_constant"])
                and not (slow["block"] or fast["block"] or slow["saturation"] or fast["saturation"])
                and alike(slow["reversal_potential"], fast["reversal_potential"])
                and slow["clamped"] == fast["clamped"]
                and alike(one.delay, other.delay)
                and alike(one.release_probability, 1.0)
                and alike(other.release_probability, 1.0)
                and alike(
                    one.weight / pick(slow["time_constant"], one.targets),
                    -other.weight / pick(fast["time_constant"], one.targets),
                )
            ):
                receptor = slow.but(
                    name=f"{slow['name']} - {fast['name']}",
                    kernel=Kernel.TWO_STAGE,
                    rise_time=fast["time_constant"],
                )
                merged = replace(one, receptor=receptor, weight=one.weight + other.weight)
                rest = [each for each in effects if each is not one and each is not other]
                return merge_exponentials([merged, *rest])
    return effects


class Notes:
    """Collects what could not be read."""

    def __init__(self, captured: bundle.Bundle) -> None:
        self._bundle = captured
        self.unread: list[Unread] = []

    def leave(self, owner: str, text: str, reason: object, *, timed: bool = False) -> None:
        item = Unread(
            owner=self._bundle.label(owner),
            text="; ".join(filter(None, (" ".join(line.split()) for line in text.splitlines()))),
            reason=str(reason),
            place=self._bundle.place(owner, text.strip().partition("\n")[0]),
            timed=timed or self._follows_clock(text),
        )
        if item not in self.unread:
            self.unread.append(item)

    def _follows_clock(self, text: str) -> bool:
        """Whether code reads `t`, itself or through subexpressions and scheduled operations."""
        network = self._bundle.analysed.network
        definitions = [
            (equation.name, equation.expression or "")
            for spec in (*network.groups.values(), *network.synapses.values())
            for equation in getattr(spec, "equations", ())
            if equation.kind == "subexpression"
        ]
        for operation in network.operations.values():
            definitions += _ASSIGNMENT.findall(operation.code)

        def uses(name: str) -> Iterator[str]:
            return (used for own, code in definitions if own == name for used in _names(code))

        return "t" in closure(_names(text), uses)


def _names(code: str) -> list[str]:
    """Without the suffixes of synapses, and without the `t` of a time since an event."""
    names = re.findall(r"\b[A-Za-z_]\w*", re.sub(r"\bt\s*-\s*last\w+", "", code))
    return [re.sub("_(pre|post)$", "", name) for name in names]
