"""From the textbook's state to that of the network as simulated, one cause at a time."""

from meanfield_bridge.extension import Correction, Options
from meanfield_bridge.observables import CV, RATE
from meanfield_bridge.predictors.diffusion.translation import Cause, Translation, translate
from meanfield_bridge.theory.diffusion import SteadyState, ensembles, nearest_state

_NEGLIGIBLE = 1e-7


def corrections(translation: Translation, state: SteadyState, options: Options) -> list[Correction]:
    """None if the state cannot be followed back, as when the textbook has no such state."""
    causes, network = list(translation.causes), translation.network
    found: list[Correction] = []
    later = [(each.rate, each.cv) for each in ensembles(network, state)] if causes else []
    while causes:
        cause: Cause = causes.pop()
        previous, network = network, translate(translation.model, options, tuple(causes)).network
        if network == previous:
            continue
        try:
            simpler = nearest_state(network, state.rates)
        except ArithmeticError:
            return []
        if simpler.saddle != state.saddle:
            return []
        state = simpler
        earlier = [(each.rate, each.cv) for each in ensembles(network, state)]
        found[:0] = [
            Correction(cause=cause.value, population=name, observable=observable, change=new - old)
            for name, before, after in zip(translation.names, earlier, later, strict=True)
            for observable, old, new in zip((RATE, CV), before, after, strict=True)
            if abs(new - old) > _NEGLIGIBLE * max(new, observable.floor)
        ]
        later = earlier
    return found
