"""What a network may contain. A predictor is asked only if it covers every feature present."""

from enum import Enum


class Feature(Enum):
    """A trait of a network that a theory must allow for. The value names it in messages."""

    LEAKY_NEURON = "leaky integrate-and-fire neurons"
    GENERAL_NEURON = "neurons of no recognised kind"
    HETEROGENEOUS_NEURONS = "neuron parameters that vary within a population"
    CLAMPED_REFRACTORINESS = "a refractory period that holds the potential"
    FREE_REFRACTORINESS = "a refractory period during which the potential integrates"
    DELTA_SYNAPSE = "delta synapses"
    EXPONENTIAL_SYNAPSE = "exponential current synapses"
    DELAY = "delays"
    SPREAD_DELAYS = "delays that vary within a projection"
    SPREAD_WEIGHTS = "weights that vary within a projection"
    SPREAD_IN_DEGREE = "in-degrees that vary within a population"
    STRUCTURED_CONNECTIVITY = "connections that are not drawn alike for all pairs"
    POISSON_DRIVE = "Poisson drive"
    SHARED_DRIVE = "drive that neurons share"
    HETEROGENEOUS_DRIVE = "drive whose strength varies within a population"
    WHITE_NOISE = "white noise"
    FILTERED_NOISE = "low-pass filtered noise"
    UNREAD = "terms that were not read"
