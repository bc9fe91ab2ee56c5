"""A network like Brunel's (2000) with a tenth of the neurons, for a quick first report."""

from brian2 import *

g = 5.0  # inhibitory over excitatory weight
eta = 1.2  # external rate over the rate that brings the mean input to threshold
N_E, N_I = 1000, 250
C_E, C_I = 100, 25
J = 0.2 * mV
tau = 20 * ms
threshold = 20 * mV

seed(1)
neurons = NeuronGroup(
    N_E + N_I,
    "dv/dt = -v/tau : volt (unless refractory)",
    threshold="v > threshold",
    reset="v = 10*mV",
    refractory=2 * ms,
    method="exact",
)
neurons.v = "rand() * threshold"
exc, inh = neurons[:N_E], neurons[N_E:]

excitation = Synapses(exc, neurons, on_pre="v += J", delay=1.5 * ms)
excitation.connect(i="k for k in sample(N_pre, size=C_E)")
inhibition = Synapses(inh, neurons, on_pre="v -= g*J", delay=1.5 * ms)
inhibition.connect(i="k for k in sample(N_pre, size=C_I)")
outside = PoissonInput(neurons, "v", N=1000, rate=eta * threshold / (J * 1000 * tau), weight=J)

spikes = SpikeMonitor(neurons)
run(3 * second)
print(f"mean rate: {spikes.num_spikes / len(neurons) / (3 * second)}")
