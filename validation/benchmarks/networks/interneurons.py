"""Pyramidal cells and three kinds of interneuron, with conductances of four decay times."""

from brian2 import *

duration = 4 * second
sizes = {"pyramidal": 6400, "basket": 800, "martinotti": 480, "bipolar": 320}
drives = {"pyramidal": 6, "basket": 5, "martinotti": 3.5, "bipolar": 4}  # kHz
weights = {  # of the leak, from the sources in the order above
    "pyramidal": (0.04, 0.6, 0.2, 0),
    "basket": (0.08, 0.6, 0.15, 0),
    "martinotti": (0.04, 0, 0, 0.2),
    "bipolar": (0.04, 0, 0.2, 0),
}

seed(1)
equations = """
dv/dt = (-65*mV - v - g0*v + (g1 + g2 + g3)*(-80*mV - v)) / (15*ms) : volt (unless refractory)
dg0/dt = -g0 / (2*ms) : 1
dg1/dt = -g1 / (4*ms) : 1
dg2/dt = -g2 / (10*ms) : 1
dg3/dt = -g3 / (7*ms) : 1
"""
spiking = {"threshold": "v > -50*mV", "reset": "v = -60*mV", "refractory": 2 * ms}
groups = [NeuronGroup(n, equations, **spiking, method="euler", name=k) for k, n in sizes.items()]
network = Network(groups)
for target in groups:
    target.v = "(-65 + 15*rand())*mV"
    network.add(PoissonInput(target, "g0", N=1000, rate=drives[target.name] * Hz, weight=0.04))
    for number, (source, weight) in enumerate(zip(groups, weights[target.name], strict=True)):
        if weight:
            synapses = Synapses(source, target, on_pre=f"g{number} += {weight}", delay=0.5 * ms)
            synapses.connect(p=0.05)
            network.add(synapses)
network.run(duration)
