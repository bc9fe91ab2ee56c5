import numpy as np
import pytest

from meanfield_bridge.model import Edges

SIZE = 600
RANDOM = np.random.default_rng(1)
MEMBER = RANDOM.random(SIZE) < 0.2
BOTH = np.outer(MEMBER, MEMBER)
NORMAL = RANDOM.normal(size=BOTH.shape)


def edges(probability, weights):
    targets, sources = np.nonzero(np.random.default_rng(2).random(BOTH.shape) < probability)
    own = np.broadcast_to(weights, BOTH.shape)[targets, sources]
    return Edges(sources=sources, targets=targets, weights=own, delays=0 * own)


@pytest.mark.parametrize("probability", [0.15, 1.0])
@pytest.mark.parametrize("weights", [np.outer(MEMBER - 0.2, MEMBER - 0.2), 1 + 3 * BOTH])
def test_an_assembly_in_the_weights(probability, weights):
    assert edges(probability, weights).has_pattern()


def test_an_assembly_in_the_pairs():
    assert edges(0.05 + 0.3 * BOTH, 1.0).has_pattern()


@pytest.mark.parametrize("probability", [0.02, 0.15, 1.0])
@pytest.mark.parametrize("weights", [1.0, NORMAL, np.exp(NORMAL), np.exp(2 * NORMAL)])
def test_random_weights_are_no_pattern(probability, weights):
    assert not edges(probability, weights).has_pattern()
