"""Divides a group into populations: the largest sets of neurons that the network treats alike."""

from itertools import pairwise

import numpy as np

from meanfield_brian2 import bundle
from meanfield_brian2.reading.drafts import Effect

MOST_CLASSES = 8
"""A parameter with more values than this is heterogeneity, not a set of populations."""

MOST_POPULATIONS = 64


def classes(values: np.ndarray) -> np.ndarray | None:
    """A label for each entry, or row, if they take a few values that each occur repeatedly."""
    if values.dtype.kind == "f":
        scale = np.abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0
        values = np.nan_to_num(np.round(values / scale, 10)) + 0.0
    _, first, labels = np.unique(values, axis=0, return_index=True, return_inverse=True)
    if first.size > min(MOST_CLASSES, max(len(values) // 2, 1)):
        return None
    return np.asarray(np.argsort(np.argsort(first))[labels.ravel()])


class Partition:
    def __init__(self, size: int) -> None:
        self.labels = np.zeros(size, np.int64)

    def split(self, labels: np.ndarray | None, part: bundle.Part | None = None) -> None:
        """Separate neurons with different labels. Those outside `part` have one of their own."""
        if labels is None:
            return
        whole = np.zeros_like(self.labels)
        whole[slice(part.start, part.stop) if part else slice(None)] = labels + 1
        combined = self.labels * (whole.max() + 1) + whole
        _, first, refined = np.unique(combined, return_index=True, return_inverse=True)
        if first.size <= MOST_POPULATIONS:
            self.labels = np.argsort(np.argsort(first))[refined]

    def split_off(self, part: bundle.Part) -> None:
        self.split(np.zeros(part.stop - part.start, int), part)

    def members(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.labels == label) for label in range(self.labels.max() + 1)]


def connected(ends: np.ndarray, part: bundle.Part) -> np.ndarray | None:
    """Which neurons have synapses, if too many have none for that to be chance."""
    degrees = np.bincount(ends, minlength=part.stop)[part.start :]
    has = degrees > 0
    if has.all() or not has.any():
        return None
    mean = degrees[has].mean()
    by_chance = has.size * np.exp(-mean)
    if np.ptp(degrees[has]) > 0 and (mean < 8 or np.sum(~has) < 5 + 10 * by_chance):
        return None
    first, last = np.flatnonzero(has)[[0, -1]]
    if np.sum(~has[first:last]) <= 3 + 10 * by_chance and np.ptp(degrees[has]) > 0:
        has[first:last] = True
    return has.astype(int)


def weight_classes(effect: Effect, side: str) -> np.ndarray | None:
    """Labels from the weights of each source or target: blocks of the matrix, or Dale's law."""
    if not np.ndim(effect.weight) or effect.plasticity:
        return None
    ends, part = (
        (effect.sources, effect.source) if side == "pre" else (effect.targets, effect.target)
    )
    low, high = np.full(part.stop, np.inf), np.full(part.stop, -np.inf)
    weights = np.where(effect.weight == 0, np.nan, effect.weight)
    np.fmin.at(low, ends, weights)
    np.fmax.at(high, ends, weights)
    ranges = np.column_stack([low, high])[part.start :]
    known = np.flatnonzero(np.isfinite(ranges[:, 0]))
    if known.size < 2:
        return None
    # A neuron without synapses goes with the one before it.
    ranges = ranges[
        known[np.maximum(np.searchsorted(known, np.arange(len(ranges)), "right") - 1, 0)]
    ]
    one_sided = side == "pre" and (np.sign(ranges[:, 0]) == np.sign(ranges[:, 1])).all()
    exact, signs = classes(ranges), classes(np.sign(ranges))
    if exact is not None and (_in_blocks(exact) or (ranges[:, 0] == ranges[:, 1]).all()):
        return _refined_by_position(exact, effect, side, part)
    return signs if one_sided else None


def _in_blocks(labels: np.ndarray) -> bool:
    return bool(np.count_nonzero(np.diff(labels)) < 2 * MOST_CLASSES)


def _refined_by_position(
    labels: np.ndarray, effect: Effect, side: str, part: bundle.Part
) -> np.ndarray:
    """Neighbouring clusters have the same weights, but their strongest go to different neurons."""
    ends, others = (
        (effect.sources, effect.targets) if side == "pre" else (effect.targets, effect.sources)
    )
    strongest = np.abs(effect.weight) == np.abs(effect.weight).max()
    first, last = np.full(part.stop, np.iinfo(np.int64).max), np.full(part.stop, -1)
    np.minimum.at(first, ends[strongest], others[strongest].astype(np.int64))
    np.maximum.at(last, ends[strongest], others[strongest].astype(np.int64))
    first, last = first[part.start :], last[part.start :]
    # A new cluster begins where the strongest partners no longer overlap with the neighbour's.
    apart = (last[:-1] >= 0) & (last[1:] >= 0) & ((first[1:] > last[:-1]) | (last[1:] < first[:-1]))
    clusters = np.concatenate([[0], np.cumsum(apart)])
    if clusters[-1] >= MOST_POPULATIONS // 2 or clusters[-1] > labels.size // 10:
        return labels
    hulls = sorted(
        (first[within].min(), last[within].max())
        for within in ((clusters == each) & (last >= 0) for each in range(clusters[-1] + 1))
        if within.any()
    )
    if any(earlier[1] >= later[0] for earlier, later in pairwise(hulls)):
        return labels
    return np.asarray(labels * (clusters[-1] + 1) + clusters)
