"""Runs a script's own C++ and Cython, while Brian2 is kept on its numpy target."""
