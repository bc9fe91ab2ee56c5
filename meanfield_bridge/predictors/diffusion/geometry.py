"""Finds the ring or torus on which structured connections look the same from every place."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from meanfield_bridge.arrays import Complexes, Floats, Integers
from meanfield_bridge.extension import Decline
from meanfield_bridge.model import Connection, Edges, NetworkModel, Projection, RuleKind
from meanfield_bridge.predictors.diffusion.translation import Translation, delay_steps
from meanfield_bridge.theory.diffusion import Delay, Profile, SteppedDelay

_CELLS = {1: 4096, 2: 128}  # Along each axis of the table of displacements.
_MOST_SYNAPSES, _MOST_PATTERNS, _MOST_PROPERTIES = 1_000_000, 200, 4
_SIGNIFICANT = 6.0  # Standard deviations of a coefficient of random connections.


@dataclass(frozen=True, kw_only=True)
class _Space:
    """`positions` has a row for each neuron of a population, in periods along each axis."""

    name: str
    positions: Mapping[str, Floats]

    @property
    def shape(self) -> tuple[int, ...]:
        axes = int(next(iter(self.positions.values())).shape[1])
        return (_CELLS[axes],) * axes

    def displacements(self, projection: Projection, edges: Edges) -> Floats:
        sources, targets = (self.positions[e] for e in (projection.source, projection.target))
        return np.asarray(sources[edges.sources] - targets[edges.targets])

    def cells(self, projection: Projection, edges: Edges) -> Integers:
        steps = np.rint(self.displacements(projection, edges) * self.shape[0]).astype(np.intp)
        return np.asarray(np.ravel_multi_index(tuple(steps.T), self.shape, mode="wrap"))

    def coefficients(self, cells: Integers, weights: Floats) -> Complexes:
        """For every wave vector, in the order of a flattened Fourier transform."""
        table = np.bincount(cells, weights, math.prod(self.shape)).reshape(self.shape)
        return np.asarray(np.fft.fftn(table).conj().ravel())

    def waves(self, patterns: Integers) -> Integers:
        count = self.shape[0]
        indices = np.column_stack(np.unravel_index(patterns, self.shape))
        return np.asarray((indices + count // 2) % count - count // 2)


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """`waves` has each pattern's cycles around each axis. `profiles` go by the input's number."""

    name: str
    waves: Integers
    profiles: dict[int, Profile]


def find_geometry(translation: Translation) -> Geometry | None:
    """None if no connection is structured. Raises Decline if the structure is of another kind."""
    model, structured = translation.model, {}
    for index, part in enumerate(translation.parts):
        if isinstance(part, Connection) and part.rule.kind is RuleKind.STRUCTURED:
            if not isinstance(part, Projection):
                raise Decline(f"{part.name} does not reach all neurons of {part.target} alike")
            structured[index] = part, _sampled(part.edges(), model.population(part.target).size)
    if not structured:
        return None
    fits = []
    for space in _spaces(model):
        own = [_structure(space, *each) for each in structured.values()]
        if all(each is not None for each in own):
            fits.append((space, np.max(np.abs(np.array(own)), axis=0)))
    if not fits:
        names = ", ".join(dict.fromkeys(part.name for part, _ in structured.values()))
        raise Decline(f"the connections of {names} have a structure, but not of a ring or torus")
    space, sizes = _simplest(fits)
    order = np.argsort(-np.append(np.inf, sizes[1:]), kind="stable")
    patterns = order[: min(_MOST_PATTERNS, np.count_nonzero(sizes[1:]) + 1)]
    mirrored = np.ravel_multi_index(tuple(-space.waves(patterns).T), space.shape, mode="wrap")
    patterns = np.union1d(patterns, mirrored)
    return Geometry(
        name=space.name,
        waves=space.waves(patterns),
        profiles={
            index: _profile(
                space, part, edges, patterns, translation.network.inputs[index].delay, model
            )
            for index, (part, edges) in structured.items()
        },
    )


def _simplest(fits: list[tuple[_Space, Floats]]) -> tuple[_Space, Floats]:
    """A ring that winds through a torus explains as much as the torus, but with shorter waves."""
    best = max(np.sum(sizes**4) for _, sizes in fits)

    def shortness(fit: tuple[_Space, Floats]) -> float:
        lengths = np.abs(fit[0].waves(np.arange(fit[1].size))).sum(axis=1)
        return round(float(np.average(np.log1p(lengths), weights=fit[1] ** 4)), 1)

    return min((fit for fit in fits if np.sum(fit[1] ** 4) > 0.9 * best), key=shortness)


def _spaces(model: NetworkModel) -> Iterator[_Space]:
    sizes = {each.name: each.size for each in model.populations}
    yield _Space(
        name="the ring of the neurons' indices",
        positions={name: np.arange(size)[:, None] / size for name, size in sizes.items()},
    )
    sides = {name: math.isqrt(size) for name, size in sizes.items()}
    if all(sides[name] ** 2 == size for name, size in sizes.items()):
        yield _Space(
            name="the square torus of the neurons' indices",
            positions={n: np.indices((s, s)).reshape(2, -1).T / s for n, s in sides.items()},
        )
    axes = {}
    for key in model.populations[0].properties:
        if all(key in each.properties for each in model.populations):
            finest = max((np.unique(each.properties[key]) for each in model.populations), key=len)
            period = np.ptp(finest) * finest.size / (finest.size - 1)
            axes[key] = {each.name: each.properties[key] / period for each in model.populations}
    for count, shape in ((1, "ring"), (2, "torus")):
        for keys in itertools.combinations(list(axes)[:_MOST_PROPERTIES], count):
            yield _Space(
                name=f"the {shape} of {' and '.join(keys)}",
                positions={n: np.column_stack([axes[key][n] for key in keys]) for n in sizes},
            )


def _sampled(edges: Edges, size: int) -> Edges:
    """All synapses onto some of the targets, with weights that add up to 1."""
    share = _MOST_SYNAPSES / edges.targets.size
    kept = (np.random.default_rng(0).random(size) < share)[edges.targets]
    weights = edges.weights[kept]
    if not abs(weights.sum()) > 1e-6 * np.abs(weights).sum():
        raise Decline("a structured projection has weights that add up to zero")
    return Edges(
        sources=edges.sources[kept],
        targets=edges.targets[kept],
        weights=weights / weights.sum(),
        delays=edges.delays[kept],
    )


def _structure(space: _Space, projection: Projection, edges: Edges) -> Complexes | None:
    """The coefficients that chance does not explain; None unless all targets have the same."""
    found = space.coefficients(space.cells(projection, edges), edges.weights)
    power = float(np.sum(edges.weights**2))
    lattice = min(np.unique(each[:, 0]).size for each in space.positions.values())
    # Waves shorter than two spacings of the neurons only repeat longer ones.
    resolved = (np.abs(space.waves(np.arange(found.size))) <= max(lattice // 2, 1)).all(axis=1)
    found *= resolved & (np.abs(found) > _SIGNIFICANT * math.sqrt(power))
    patterns = np.argsort(-np.abs(found), kind="stable")[: np.count_nonzero(found)]
    if np.count_nonzero(found[1:]) == 0:
        return None
    targets = np.unique(edges.targets, return_inverse=True)[1]
    count, displacements = targets.max() + 1, space.displacements(projection, edges)
    tested = np.unique(np.geomspace(1, patterns.size, 6).astype(int)) - 1
    for wave in space.waves(np.union1d(patterns[tested], 0)):
        terms = edges.weights * np.exp(2j * np.pi * displacements @ wave) * count
        own = np.bincount(targets, terms.real) + 1j * np.bincount(targets, terms.imag)
        if own.var() > 1.5 * power * count + 0.003:
            return None
    return found


def _profile(
    space: _Space,
    projection: Projection,
    edges: Edges,
    patterns: Integers,
    delay: Delay | SteppedDelay,
    model: NetworkModel,
) -> Profile:
    cells, shares = space.cells(projection, edges), getattr(delay, "shares", None)
    steps = delay_steps(projection, edges.delays, model.time_step)[0]

    def table(weights: Floats) -> Complexes:
        if shares is None:
            return space.coefficients(cells, weights)[patterns]
        parts = (steps == step for step in range(len(shares)))
        return np.array([space.coefficients(cells[at], weights[at])[patterns] for at in parts]).T

    squares = edges.weights**2
    mean, variance = table(edges.weights), table(squares / squares.sum())
    # An asymmetry that is only chance would make every standing pattern drift.
    if np.abs(mean.imag).max() < _SIGNIFICANT * math.sqrt(squares.sum()):
        return Profile(mean=mean.real, variance=variance.real)
    return Profile(mean=mean, variance=variance)
