"""A balanced network of binary neurons, after van Vreeswijk and Sompolinsky (1998)."""

from brian2 import *

N = 2000
K = 100
drive = 0.2
tau = 10 * ms
duration = 3 * second

seed(1)
defaultclock.dt = 0.2 * ms
model = """
s : 1
from_exc : 1
from_inh : 1
bias : 1 (constant)
"""
update = {"threshold": "rand() < dt/tau", "reset": "s = int(from_exc + from_inh + bias > 0)"}
exc, inh = NeuronGroup(N, model, **update), NeuronGroup(N, model, **update)
exc.bias, inh.bias = drive * K**0.5 - 1.03, 0.8 * drive * K**0.5 - 0.71
network = Network(exc, inh)
for source, target, strength in ((exc, exc, 1), (exc, inh, 1), (inh, exc, -2), (inh, inh, -1.8)):
    summed = "from_exc" if source is exc else "from_inh"
    synapses = Synapses(source, target, f"{summed}_post = {strength / K**0.5} * s_pre : 1 (summed)")
    synapses.connect(i="k for k in sample(N_pre, size=K)")
    network.add(synapses)
network.run(duration)
