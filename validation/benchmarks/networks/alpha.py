"""Neurons with a moving threshold and alpha currents, on a ring with local connections."""

from brian2 import *

N = 15000
duration = 5 * second

seed(1)
neurons = NeuronGroup(
    N,
    """
    dv/dt = (-v + current) / tau : volt (unless refractory)
    dcurrent/dt = (rise - current) / (1.5*ms) : volt
    drise/dt = -rise / (1.5*ms) : volt
    dtheta/dt = (18*mV - theta) / (80*ms) : volt
    tau : second (constant)
    """,
    threshold="v > theta",
    reset="v = 5*mV; theta += 1*mV",
    refractory=3 * ms,
    method="rk2",
)
neurons.tau, neurons.theta, neurons.v = "(12 + 8*rand())*ms", 18 * mV, "rand() * 18*mV"
recurrent = Synapses(neurons, neurons, "w : volt", on_pre="rise += w", delay=2 * ms)
recurrent.connect(j="(i + k) % N_post for k in sample(1, 2000, p=0.15)")
recurrent.w = "(1 - 7*int(i % 5 == 0)) * exp(0.5*randn()) * mV"
fast = PoissonInput(neurons, "rise", N=1500, rate=8 * Hz, weight=1.6 * mV)
slow = PoissonInput(neurons, "rise", N=300, rate=5 * Hz, weight=-3 * mV)
spikes = SpikeMonitor(neurons)
potentials = StateMonitor(neurons, "v", record=range(100), dt=1 * ms)
run(duration)
