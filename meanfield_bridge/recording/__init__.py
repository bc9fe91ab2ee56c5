"""What a simulation recorded: as arrays, as neo objects and as a file."""

from meanfield_bridge.recording.arrays import PopulationRecording, Potentials, Recording

__all__ = ["PopulationRecording", "Potentials", "Recording"]
