"""Excitatory and inhibitory neurons with many small conductance steps, in physical units.

The reset is not the rest, and there are delays, a refractory period and synapses that fail.
"""

from brian2 import *

outside_rate = 4 * Hz
N_E, N_I = 1600, 400
K_E, K_I = 400, 100
w_E, w_I, w_outside = 0.1 * nS, 1 * nS, 0.5 * nS
release = 0.5
duration = 3 * second

seed(1)
cells = NeuronGroup(
    N_E + N_I,
    """
    dv/dt = (10*nS*(-70*mV - v) - ge*v + gi*(-80*mV - v)) / (200*pF) : volt (unless refractory)
    dge/dt = -ge / (2*ms) : siemens
    dgi/dt = -gi / (5*ms) : siemens
    """,
    threshold="v > -50*mV",
    reset="v = -60*mV",
    refractory=2 * ms,
    method="euler",
)
cells.v = "-70*mV + rand()*20*mV"
exc, inh = cells[:N_E], cells[N_E:]
outside = PoissonInput(cells, "ge", N=1250, rate=outside_rate, weight=w_outside)
excitation = Synapses(exc, cells, on_pre="ge += w_E*int(rand() < release)", delay=1 * ms)
excitation.connect(i="k for k in sample(N_pre, size=K_E)")
inhibition = Synapses(inh, cells, on_pre="gi += w_I*int(rand() < release)", delay=0.5 * ms)
inhibition.connect(i="k for k in sample(N_pre, size=K_I)")

spikes = SpikeMonitor(cells)
run(duration)
