"""Izhikevich's (2003) neurons with random weights, Poisson input and white noise."""

from brian2 import *

N = 10000
duration = 5 * second

seed(1)
neurons = NeuronGroup(
    N,
    """
    dv/dt = (0.04*v**2 + 5*v + 140 - u + current)/ms + 2*xi/sqrt(ms) : 1
    du/dt = a*(0.2*v - u)/ms : 1
    dcurrent/dt = -current/(3*ms) : 1
    a : 1 (constant)
    d : 1 (constant)
    """,
    threshold="v >= 30",
    reset="v = -65; u += d",
    method="euler",
)
neurons.v, neurons.u = "-65 + 10*rand()", -13
neurons.a, neurons.d = "0.02 + 0.08*int(i >= 0.8*N)", "8 - 6*int(i >= 0.8*N)"
recurrent = Synapses(neurons, neurons, "w : 1", on_pre="current += w", delay=1 * ms)
recurrent.connect(p=0.03)
recurrent.w = "rand() * (0.4 - 2.4*int(i >= 0.8*N_pre))"
outside = PoissonInput(neurons, "current", N=500, rate=8 * Hz, weight=0.4)
spikes = SpikeMonitor(neurons)
potentials = StateMonitor(neurons, "v", record=range(100), dt=1 * ms)
run(duration)
