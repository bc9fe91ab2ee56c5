"""Reads the nominal rule of each `connect` call, and holds it against the graph that was drawn."""

import ast
from dataclasses import dataclass

import numpy as np
import sympy

from meanfield_brian2 import bundle
from meanfield_brian2.reading import partition
from meanfield_brian2.reading.expressions import (
    ONE,
    Expr,
    Unreadable,
    Values,
    evaluate,
    is_call,
    syntax,
)
from meanfield_brian2.reading.scope import Captured, Scope
from meanfield_bridge.model import ConnectionRule, Edges, RuleKind

_MOST_CALLS = 50
_BINS = 16


class Call:
    """One call. `probability` is that of a pair, where the call draws pairs independently."""

    def __init__(self, captured: Captured, spec: bundle.Synapses, call: bundle.Connect) -> None:
        self.call, self._spec = call, spec
        self._scope = Scope(captured, spec.name, call.namespace)
        self.skips_diagonal = False
        try:
            self.probability = self._probability()
        except Unreadable:
            self.probability = None

    @property
    def text(self) -> str:
        call = self.call
        given = {"condition": call.condition, "i": call.i, "j": call.j, "p": call.p, "n": call.n}
        shown = {k: v for k, v in given.items() if v not in (None, "True", 1)}
        return (
            "arrays" if call.listed else ", ".join(f"{k}={v!r}" for k, v in shown.items()) or "all"
        )

    def _probability(self) -> Expr | None:
        call, scope = self.call, self._scope
        if call.condition is None:
            match syntax(call.i or call.j or "None"):
                case ast.GeneratorExp(
                    elt=ast.Name(),
                    generators=[
                        ast.comprehension(iter=ast.Call(keywords=[ast.keyword(arg="p") as p]))
                    ],
                ):
                    probability = scope.parse(ast.unparse(p.value))
                    return probability if probability.is_number else None
            return None
        kept = []
        p_text = call.p if isinstance(call.p, str) else repr(call.p)
        for factor in sympy.Mul.make_args(scope.parse(call.condition) * scope.parse(p_text)):
            if is_call(factor, "less", "less_equal") and factor.args[0] in scope.draws:
                factor = factor.args[1]
            elif is_call(factor, "not_equal") and self._is_diagonal(factor):
                self.skips_diagonal, factor = True, ONE
            kept.append(factor)
        probability = sympy.Mul(*kept)
        return None if scope.changing(probability) else probability

    def _is_diagonal(self, test: Expr) -> bool:
        difference = test.args[0] - test.args[1]
        gap = self._scope.parse("i - j")
        return bool((difference - gap).is_number or (difference + gap).is_number)

    def table(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The probability for each of these sources with each of these targets."""

        def value(symbol: Expr) -> Values:
            route, array = self._scope.parameters[symbol]
            if route not in (("pre",), ("post",)):
                raise Unreadable("it depends on other synapses")
            return 1.0 * (array[sources][:, None] if route == ("pre",) else array[targets][None, :])

        table = evaluate(self.probability, value, self._scope.functions)
        return np.broadcast_to(np.clip(table, 0, 1), (sources.size, targets.size))

    def classes(self, side: str) -> np.ndarray | None:
        """Labels for the neurons at one end, if the rule treats a few sets of them differently."""
        if self.probability is None or self.probability.is_number:
            return None
        ends = [np.arange(part.start, part.stop) for part in (self._spec.source, self._spec.target)]
        own, other = ends if side == "pre" else ends[::-1]
        found = []
        for offset in (0.0, 0.5):
            sample = other[((np.arange(32) + offset) * (other.size - 1) / 31.5).astype(int)]
            table = self.table(own, sample) if side == "pre" else self.table(sample, own).T
            found.append(partition.classes(np.array(table)))
        if found[0] is None or found[1] is None or not np.array_equal(found[0], found[1]):
            return None
        return found[0]


def read_calls(captured: Captured, spec: bundle.Synapses) -> list[Call]:
    calls = captured.bundle.connects.get(spec.name, ())
    return [Call(captured, spec, each) for each in calls] if len(calls) <= _MOST_CALLS else []


@dataclass(frozen=True, kw_only=True)
class Block:
    """The synapses between two populations, whose neurons are numbered from 0 here."""

    source_neurons: np.ndarray
    target_neurons: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    weights: Values
    in_degrees: np.ndarray
    out_degrees: np.ndarray
    recurrent: bool


def rule(block: Block, calls: list[Call], private: bool) -> ConnectionRule:
    """`calls` are those that made the block. The order of `private` sources means nothing."""
    text = "; ".join(dict.fromkeys(each.text for each in calls))
    mean = float(block.in_degrees.mean())
    fixed_in, fixed_out = (np.ptp(each) == 0 for each in (block.in_degrees, block.out_degrees))
    complete = mean >= block.source_neurons.size - block.recurrent
    repeated = any(each.call.n != 1 for each in calls)
    if fixed_in and fixed_out and mean == 1 and block.out_degrees[0] == 1 and not complete:
        return ConnectionRule(kind=RuleKind.ONE_TO_ONE, text=text, in_degree=1.0)
    nominal = _expected_in_degree(block, calls)
    two_sided = any(each.probability is not None for each in calls) and nominal is None
    if (
        repeated
        or (two_sided and not fixed_in and _varies(block, calls))
        or (not private and (_has_structure(block) or _has_assemblies(block, calls)))
    ):
        return ConnectionRule(kind=RuleKind.STRUCTURED, text=text)
    if nominal is not None or (complete and fixed_in):
        return ConnectionRule(kind=RuleKind.INDEPENDENT, text=text, in_degree=nominal or mean)
    if fixed_in:
        return ConnectionRule(kind=RuleKind.FIXED_IN_DEGREE, text=text, in_degree=mean)
    if fixed_out:
        return ConnectionRule(kind=RuleKind.FIXED_OUT_DEGREE, text=text)
    return ConnectionRule(kind=RuleKind.LISTED, text=text)


def _probabilities(block: Block, call: Call) -> np.ndarray:
    def sample(neurons: np.ndarray) -> np.ndarray:
        return np.unique(neurons[np.linspace(0, neurons.size - 1, 200).astype(int)])

    try:
        return call.table(sample(block.source_neurons), sample(block.target_neurons))
    except Unreadable:
        return np.array([np.nan])


def _varies(block: Block, calls: list[Call]) -> bool:
    known = (each for each in calls if each.probability is not None)
    return any(np.ptp(_probabilities(block, each)) > 0 for each in known)


def _expected_in_degree(block: Block, calls: list[Call]) -> float | None:
    """That of independent draws, if the rule has one and the graph bears it out."""
    if not calls or any(each.probability is None for each in calls) or _varies(block, calls):
        return None
    expected = variance = 0.0
    for call in calls:
        probability = float(_probabilities(block, call).flat[0])
        candidates = block.source_neurons.size - (block.recurrent and call.skips_diagonal)
        expected += probability * candidates
        variance += probability * (1 - probability) * candidates
    size = block.target_neurons.size
    slack = 6 * np.sqrt(variance / size) + 3 / size * (variance > 0) + 1e-9
    return expected if abs(block.in_degrees.mean() - expected) <= slack else None


def _has_assemblies(block: Block, calls: list[Call]) -> bool:
    """Only pairs that were listed, and weights, can hide them."""
    if not (np.ndim(block.weights) or not calls or any(each.call.listed for each in calls)):
        return False
    weights = np.broadcast_to(block.weights, block.sources.shape)
    return Edges(
        sources=block.sources, targets=block.targets, weights=weights, delays=weights
    ).has_pattern()


def _has_structure(block: Block) -> bool:
    """Whether weight is spread over a coarse grid of the matrix more unevenly than by chance.

    This finds rings, clusters and chains in graphs that were given as arrays.
    """
    sizes = (block.source_neurons.size, block.target_neurons.size)
    bins = [np.arange(size) * min(_BINS, size) // size for size in sizes]
    stride = max(1, block.sources.size // 2_000_000)
    # Evenly spaced synapses would beat against the rows of a dense matrix.
    chosen = np.arange(block.sources.size // stride) * stride
    chosen += np.random.default_rng(0).integers(stride, size=chosen.size)
    cells = bins[0][block.sources[chosen]] * _BINS + bins[1][block.targets[chosen]]
    weights = block.weights[chosen] if np.ndim(block.weights) else np.ones(cells.size)
    sums = np.bincount(cells, weights, _BINS**2)
    shares = np.outer(*(np.bincount(each, minlength=_BINS) / each.size for each in bins)).ravel()
    used = shares > 0
    variances = shares[used] * np.sum(weights**2)
    if not variances.all():
        return False
    chi_square = np.sum((sums[used] - shares[used] * weights.sum()) ** 2 / variances)
    return bool(chi_square > used.sum() + 10 * np.sqrt(2 * used.sum()))
