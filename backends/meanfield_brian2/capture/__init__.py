"""Takes a network out of a running script. Everything here imports Brian2."""
