"""Set B of the network of Cai et al. (2012), which is bistable from G = 0.215 to 0.230.

It starts on the lower branch. With a `swing`, the drive goes from that far below G to that far
above and back, and the rate makes a loop.
"""

from brian2 import *

swing = 0.0
G = 0.22  # the drive's mean conductance, over the leak's
size = 1000
f, S = 0.1 * ms, 3.5 * ms
sigma = 10 * ms
step = 0.1 * ms
duration = 5 * second

seed(1)
defaultclock.dt = step
cells = NeuronGroup(
    size,
    """
    dv/dt = (-v + g*(14/3.0 - v)) / (20*ms) : 1
    dg/dt = -g / sigma : 1
    """,
    threshold="v > 1",
    reset="v = 0",
    method="rk2",
)
cells.v, cells.g = "0.8*rand()", G - swing
if swing:
    # Ten sources for each neuron, since one could fire only once in a step.
    outside = PoissonGroup(10 * size, "(G + swing*(1 - abs(4*t/duration - 2))) / (10*f)")
    feed = Synapses(outside, cells, on_pre="g += f/sigma")
    feed.connect(j="i // 10")
else:
    outside = PoissonInput(cells, "g", N=1000, rate=G / f / 1000, weight=f / sigma)
recurrent = Synapses(cells, cells, on_pre="g += S/(size*sigma)")
recurrent.connect("i != j")

spikes = SpikeMonitor(cells)
run(duration)
