"""Recordings as neo trains."""

import numpy as np
import pytest
import quantities as pq

from meanfield_bridge.errors import InputError
from meanfield_bridge.recording import PopulationRecording, Recording, spike_trains

CELLS = PopulationRecording(
    name="exc", size=4, neurons=np.array([2, 0, 2]), times=np.array([0.3, 0.5, 0.75])
)
# The start lies one rounding error after the first spike.
RECORDING = Recording(start=0.1 + 0.2, stop=1.0, time_step=1e-4, populations=(CELLS,))


def test_every_neuron_has_a_train_in_seconds():
    trains = spike_trains(RECORDING, "exc")
    times = [train.rescale("ms").magnitude.round(6).tolist() for train in trains]
    assert times == [[500], [], [300, 750], []]
    assert {float(train.t_stop.rescale(pq.ms)) for train in trains} == {1000}


def test_chosen_neurons_come_in_the_order_asked():
    trains = spike_trains(RECORDING, "exc", np.array([2, 3, 0]))
    assert [len(train) for train in trains] == [2, 0, 1]
    assert trains[0].annotations == {"population": "exc", "neuron": 2}


@pytest.mark.parametrize(
    ("population", "neurons", "message"),
    [("Exc", None, "Did you mean 'exc'"), ("exc", [4], "no neuron 4"), ("exc", [-1], "no neuron")],
)
def test_unknown_names_and_neurons_are_bad_input(population, neurons, message):
    with pytest.raises(InputError, match=message):
        spike_trains(RECORDING, population, neurons)
