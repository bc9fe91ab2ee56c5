"""The cortical network of Brunel and Wang (2001), with AMPA, NMDA and GABA conductances.

With a `strength` above 1, one pool of a tenth of the excitatory neurons is coupled more strongly
within itself, and can fire persistently.
"""

from brian2 import *

strength = 1.0
N_E, N_I, N_pool = 800, 200, 80
outside_rate = 3 * Hz
gaba_E, gaba_I = 1.25 * nS, 0.973 * nS
duration = 4 * second

seed(1)
membrane = """
    dv/dt = ({leak}*nS*(-70*mV - v) - excitation*v + {gaba}*s_gaba*(-70*mV - v)) / ({C}*nF)
        : volt (unless refractory)
    excitation = ({outside}*s_outside + {ampa}*s_ampa + {nmda}*s_nmda*unblocked)*nS : siemens
    unblocked = 1/(1 + exp(-0.062*v/mV)/3.57) : 1
    ds_outside/dt = -s_outside/(2*ms) : 1
    ds_ampa/dt = -s_ampa/(2*ms) : 1
    ds_gaba/dt = -s_gaba/(10*ms) : 1
    s_nmda : 1
"""
spiking = {"threshold": "v > -50*mV", "reset": "v = -55*mV", "method": "euler"}
of_exc = {"leak": 25, "C": 0.5, "outside": 2.08, "ampa": 0.104, "nmda": 0.327, "gaba": "gaba_E"}
of_inh = {"leak": 20, "C": 0.2, "outside": 1.62, "ampa": 0.081, "nmda": 0.258, "gaba": "gaba_I"}
exc = NeuronGroup(N_E, membrane.format(**of_exc), refractory=2 * ms, **spiking)
inh = NeuronGroup(N_I, membrane.format(**of_inh), refractory=1 * ms, **spiking)
gates = """
    ds/dt = -s/(100*ms) + 0.5/ms*x*(1 - s) : 1 (clock-driven)
    dx/dt = -x/(2*ms) : 1 (clock-driven)
    s_nmda_post = w*s : 1 (summed)
    w : 1 (constant)
"""
network = Network(exc, inh)
for cells in (exc, inh):
    cells.v = "-60*mV + 10*mV*rand()"
    glutamate = Synapses(
        exc, cells, gates, on_pre="s_ampa += w; x += 1", delay=0.5 * ms, method="euler"
    )
    glutamate.connect()
    glutamate.w = 1
    if cells is exc:
        weaker = 1 - N_pool * (strength - 1) / (N_E - N_pool)
        glutamate.w["j < N_pool"] = "weaker + (strength - weaker)*int(i < N_pool)"
    gaba = Synapses(inh, cells, on_pre="s_gaba += 1", delay=0.5 * ms)
    gaba.connect()
    network.add(glutamate, gaba, PoissonInput(cells, "s_outside", 800, outside_rate, 1))

spikes = SpikeMonitor(exc)
network.add(spikes)
network.run(duration)
