"""Montbrió, Pazó and Roxin (2015): all-to-all quadratic neurons with Lorentzian excitability.

The network is bistable, and a step of current takes it from the low state to the high one. The
refractory period stands for the time that a neuron would spend beyond ±100.
"""

from brian2 import *

size = 10000
centre, half_width = -5, 1
J = 15
current = 3
tau = 10 * ms
duration = 0.9 * second

defaultclock.dt = 5 * us
cells = NeuronGroup(
    size,
    """
    dv/dt = (v**2 + eta + current*int(t >= 300*ms and t < 600*ms)) / tau : 1 (unless refractory)
    eta : 1 (constant)
    """,
    threshold="v > 100",
    reset="v = -100",
    refractory=2 * tau / 100,
    method="euler",
)
cells.eta = "centre + half_width * tan(pi * ((i + 1)/(N + 1) - 0.5))"
cells.v = "-sqrt(clip(-eta, 0, 100**2))"
loop = Synapses(cells, cells, on_pre="v += J/size")
loop.connect()

spikes = SpikeMonitor(cells)
run(duration)
