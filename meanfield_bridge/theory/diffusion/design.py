"""The inverse problem: the drive that puts a network at a wanted working point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion.network import Input, Network
from meanfield_bridge.theory.diffusion.transfer import Transfer

_ITERATIONS = 200


def drive_for_input(
    network: Network, sources: Sequence[Sequence[Input]], mean: ArrayLike, sigma: ArrayLike
) -> Floats:
    """The rates of further `sources` that give each population's input this `mean` and `sigma`.

    Each source is the inputs that it adds for 1 Hz. Raises ArithmeticError if no rates do it.
    """
    added = [each for source in sources for each in source]
    if any(each.source is not None for each in added):
        raise ValueError("the further sources must lie outside the network")
    transfer = Transfer(replace(network, inputs=(*network.inputs, *added), spread=False))
    if transfer.conducts.any() or any(each.upswing for each in network.neurons):
        raise ValueError("this needs leaky neurons with currents")
    size, own = transfer.size, len(network.inputs)
    means, sigmas = (np.broadcast_to(each, size).astype(np.float64) for each in (mean, sigma))
    if not (np.isfinite(means + sigmas) & (sigmas > 0)).all():
        raise ValueError("mean and sigma must be finite, and sigma positive")
    members = np.repeat(np.eye(len(sources)), [len(each) for each in sources], axis=0)
    unit = transfer.drive(np.ones(transfer.means.size))
    # Both moments in units of the noise, with a column for each input.
    table = np.vstack(
        [
            transfer.onto.T * unit.amounts / sigmas[:, None],
            transfer.onto.T * unit.variances / sigmas[:, None] ** 2,
        ]
    )
    wanted, activity = np.append(means / sigmas, np.ones(size)), np.ones(transfer.means.size)
    # The rates depend on the sources only through the filters' shift, so this settles fast.
    for _ in range(_ITERATIONS):
        drive = transfer.drive(activity)
        scale = (sigmas / np.where(drive.sigma > 0, drive.sigma, np.inf))[transfer.targets] ** 2
        drive = replace(drive, mean=means, sigma=sigmas, variances=drive.variances * scale)
        inside = transfer.at_inputs(transfer.rates(drive), 1.0)[:own]
        rates, gap = nnls(table[:, own:] @ members, wanted - table[:, :own] @ inside)
        previous, activity = activity, np.append(inside, members @ rates)
        if np.allclose(activity, previous, rtol=1e-10, atol=0):
            if gap < 1e-6:
                return np.asarray(rates)
            break
    raise ArithmeticError("no rates of these sources give that mean and sigma")
