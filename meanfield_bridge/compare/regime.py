"""The name of a population's state, after Brunel (2000). docs/observables.md has the limits."""

from meanfield_bridge.estimators import PopulationMeasurement
from meanfield_bridge.observables import CV

SYNCHRONY_LIMIT = 0.3
"""A population whose `synchrony` is above this is synchronous."""

ASYNCHRONY = "asynchronous state"
"""The name of the assumption that it is not."""

IRREGULARITY_LIMIT = 0.3
"""A population whose CV is above this is irregular."""

_ENOUGH_NEURONS = 10


def regime(population: PopulationMeasurement) -> str:
    """Such as "asynchronous irregular", or "silent".

    A word that the record cannot support is left out, and without both it is "undetermined".
    """
    if not population.rates.any():
        return "silent"
    words = []
    if population.synchrony is not None:
        words.append("synchronous" if population.synchrony > SYNCHRONY_LIMIT else "asynchronous")
    cv = population.estimates[CV.name]
    if cv.value is not None:
        words.append("irregular" if cv.value > IRREGULARITY_LIMIT else "regular")
    elif population.cvs.size >= _ENOUGH_NEURONS and population.cvs.mean() > IRREGULARITY_LIMIT:
        # A record too short for a corrected CV understates the true one.
        words.append("irregular")
    return " ".join(words) or "undetermined"
