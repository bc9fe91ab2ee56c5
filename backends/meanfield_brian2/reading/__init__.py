"""Reads a bundle into a NetworkModel. Nothing here imports Brian2."""

from pathlib import Path

from meanfield_brian2.reading.assembly import Assembly
from meanfield_brian2.reading.scope import Captured
from meanfield_bridge.model import NetworkModel


def read_model(directory: Path) -> NetworkModel:
    return Assembly(Captured(directory)).model()
