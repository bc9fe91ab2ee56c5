"""A ring of tissue after section 3.3 of Cai et al. (2012), with a stimulus at x = 0.

Coupling falls off with distance, and amplifies the bump that the drive makes.
"""

from brian2 import *

G, contrast = 0.23, 0.2
size = 1200
f, S = 0.2 * ms, 1.5 * ms
reach = 0.06  # of the coupling, as a share of the ring
sigma = 3 * ms
duration = 3 * second

seed(1)
cells = NeuronGroup(
    size,
    """
    dv/dt = (-v + g*(14/3.0 - v)) / (20*ms) : 1
    dg/dt = -g / sigma : 1
    x : 1 (constant)
    """,
    threshold="v > 1",
    reset="v = 0",
    method="rk2",
)
cells.x = "(i + 0.5)/N - 0.5"
cells.v, cells.g = "rand()", G
outside = PoissonGroup(size, G / f * (1 + contrast * cos(2 * pi * cells.x[:])))
feed = Synapses(outside, cells, on_pre="g += f/sigma")
feed.connect(j="i")

distance = "(0.5 - abs(0.5 - abs(x_pre - x_post)))"
recurrent = Synapses(cells, cells, "w : 1 (constant)", on_pre="g += w")
recurrent.connect(f"i != j and {distance} < 3*reach")
recurrent.w = f"S/(size*sigma) * exp(-{distance}**2 / (2*reach**2)) / (sqrt(2*pi)*reach)"

spikes = SpikeMonitor(cells)
run(duration)
