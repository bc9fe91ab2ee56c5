"""Brunel and Wang's (2001) spontaneous state, with the NMDA gate in every synapse."""

from brian2 import *

N = 1000
duration = 0.5 * second

seed(1)
neurons = NeuronGroup(
    N,
    """
    dv/dt = (-g_L*(v + 70*mV) - (g_ext*s_ext + g_AMPA*s_AMPA)*v - I_NMDA - I_GABA) / C
        : volt (unless refractory)
    I_NMDA = g_NMDA * s_NMDA * v / (1 + exp(-0.062*v/mV) / 3.57) : amp
    I_GABA = g_GABA * s_GABA * (v + 70*mV) : amp
    ds_ext/dt = -s_ext / (2*ms) : 1
    ds_AMPA/dt = -s_AMPA / (2*ms) : 1
    ds_GABA/dt = -s_GABA / (10*ms) : 1
    s_NMDA : 1
    C : farad (constant)
    g_L : siemens (constant)
    g_ext : siemens (constant)
    g_AMPA : siemens (constant)
    g_NMDA : siemens (constant)
    g_GABA : siemens (constant)
    pause : second (constant)
    """,
    threshold="v > -50*mV",
    reset="v = -55*mV",
    refractory="pause",
    method="euler",
)
neurons.v = "-60*mV + rand() * 10*mV"
exc, inh = neurons[: N * 4 // 5], neurons[N * 4 // 5 :]
exc.C, exc.g_L, exc.pause = 0.5 * nF, 25 * nS, 2 * ms
inh.C, inh.g_L, inh.pause = 0.2 * nF, 20 * nS, 1 * ms
exc.g_ext, exc.g_AMPA, exc.g_NMDA, exc.g_GABA = [2.08, 0.104, 0.327, 1.25] * nS
inh.g_ext, inh.g_AMPA, inh.g_NMDA, inh.g_GABA = [1.62, 0.081, 0.258, 0.973] * nS

ampa = Synapses(exc, neurons, on_pre="s_AMPA += 1", delay=0.5 * ms)
ampa.connect()
gaba = Synapses(inh, neurons, on_pre="s_GABA += 1", delay=0.5 * ms)
gaba.connect()
nmda = Synapses(
    exc,
    neurons,
    """
    ds/dt = -s / (100*ms) + 0.5/ms * x * (1 - s) : 1 (clock-driven)
    dx/dt = -x / (2*ms) : 1 (clock-driven)
    s_NMDA_post = w * s : 1 (summed)
    w : 1
    """,
    on_pre="x += 1",
    method="euler",
)
nmda.connect()
nmda.w = 1
outside = PoissonInput(neurons, "s_ext", N=800, rate=3 * Hz, weight=1)
spikes = SpikeMonitor(neurons)
run(duration)
