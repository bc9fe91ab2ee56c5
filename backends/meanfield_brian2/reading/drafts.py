"""Parts of the model whose numbers are still arrays over a whole group."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from meanfield_brian2 import bundle
from meanfield_brian2.reading.expressions import Values
from meanfield_bridge.model import Kernel, Plasticity, Receptor, Spread, Unread

T = TypeVar("T")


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

    def leave(self, owner: str, text: str, reason: object) -> None:
        item = Unread(
            owner=self._bundle.label(owner),
            text="; ".join(filter(None, (" ".join(line.split()) for line in text.splitlines()))),
            reason=str(reason),
            place=self._bundle.place(owner, text.strip().partition("\n")[0]),
        )
        if item not in self.unread:
            self.unread.append(item)
