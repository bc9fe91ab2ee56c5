"""Leaky neurons on a ring, which inhibit those within `reach` of them, in turns of the ring.

Above a critical `J`, equal rates give way to a standing pattern of bumps.
"""

from brian2 import *

J = 0.1 * mV
N = 4000
reach = 0.15
in_degree = 400
duration = 2 * second

seed(1)
cells = NeuronGroup(
    N,
    "dv/dt = (drive - v)/(20*ms) + 5*mV*xi/sqrt(20*ms) : volt (unless refractory)",
    threshold="v > 20*mV",
    reset="v = 10*mV",
    refractory=2 * ms,
    method="euler",
)
drive = 18 * mV + 20 * ms * in_degree * J * 20 * Hz  # makes up for inhibition at 20 Hz
cells.v = "10*mV + rand() * 10*mV"
inhibition = Synapses(cells, cells, on_pre="v -= J", delay=0.5 * ms)
width = int(reach * N)
inhibition.connect(i="(j + k - width) % N_pre for k in sample(2*width + 1, size=in_degree)")
spikes = SpikeMonitor(cells)
run(duration)
