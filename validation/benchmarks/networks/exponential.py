"""Exponential neurons with delta synapses, Poisson input, and two kinds of noise."""

from brian2 import *

N = 20000
duration = 5 * second

seed(1)
neurons = NeuronGroup(
    N,
    """
    dv/dt = (-65*mV - v + 1.5*mV*exp((v + 50*mV)/(1.5*mV)) + slow) / (20*ms)
        + 0.5*mV*xi_fast/sqrt(ms) : volt (unless refractory)
    dslow/dt = -slow/(50*ms) + 0.3*mV*xi_slow/sqrt(ms) : volt
    """,
    threshold="v > -40*mV",
    reset="v = -70*mV",
    refractory=1.5 * ms,
    method="euler",
)
neurons.v = "(-70 + 15*rand())*mV"
excitation = Synapses(neurons[: N * 4 // 5], neurons, on_pre="v += 0.2*mV")
inhibition = Synapses(neurons[N * 4 // 5 :], neurons, on_pre="v -= 1.1*mV")
excitation.connect(i="k for k in sample(N_pre, size=160)")
inhibition.connect(i="k for k in sample(N_pre, size=40)")
excitation.delay = inhibition.delay = "(0.5 + 2*rand())*ms"
outside = PoissonInput(neurons, "v", N=400, rate=10 * Hz, weight=0.2 * mV)
spikes = SpikeMonitor(neurons)
potentials = StateMonitor(neurons, "v", record=range(100), dt=1 * ms)
run(duration)
