"""Compare an unmodified spiking-network script with mean-field theory."""
