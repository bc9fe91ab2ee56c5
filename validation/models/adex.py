"""Adaptive exponential neurons with conductances, after Zerlaut et al. (2018).

The excitatory neurons adapt, and the inhibitory ones have a sharper spike. No formula gives their
rates.
"""

from brian2 import *

N = 5000
in_degree = 500
b = 20 * pA
outside_rate = 4 * Hz
duration = 4 * second

seed(1)
equations = """
dv/dt = (10*nS*(-65*mV - v + sharpness*exp((v + 50*mV)/sharpness)) - w - ge*v + gi*(-80*mV - v))
    / (150*pF) : volt (unless refractory)
dw/dt = -w / (500*ms) : amp
dge/dt = -ge / (5*ms) : siemens
dgi/dt = -gi / (5*ms) : siemens
sharpness : volt (constant)
jump : amp (constant)
"""
cells = NeuronGroup(
    N,
    equations,
    threshold="v > -50*mV + 5*sharpness",
    reset="v = -65*mV; w += jump",
    refractory=5 * ms,
    method="euler",
)
exc, inh = cells[: N * 4 // 5], cells[N * 4 // 5 :]
exc.sharpness, exc.jump, inh.sharpness = 2 * mV, b, 0.5 * mV
cells.v = "(-65 + 10*rand())*mV"
excitation = Synapses(exc, cells, on_pre="ge += 1*nS")
inhibition = Synapses(inh, cells, on_pre="gi += 5*nS")
excitation.connect(p=in_degree / N)
inhibition.connect(p=in_degree / N)
outside = PoissonInput(cells, "ge", N=400, rate=outside_rate, weight=1 * nS)
spikes = SpikeMonitor(cells)
run(duration)
