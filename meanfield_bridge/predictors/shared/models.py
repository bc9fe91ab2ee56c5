"""The model that a formula is applied to."""

from collections.abc import Collection

from meanfield_bridge.extension import Decline, Options
from meanfield_bridge.model import NetworkModel, StepEffect, as_simulated


def model_for(model: NetworkModel, options: Options) -> NetworkModel:
    """The model as simulated, or for the textbook as written. Raises Decline if there is none."""
    return stepped(model, () if options.textbook else tuple(StepEffect))


def stepped(model: NetworkModel, effects: Collection[StepEffect]) -> NetworkModel:
    """`as_simulated`, but it raises Decline."""
    try:
        return as_simulated(model, effects)
    except ValueError as error:
        raise Decline(str(error)) from error
