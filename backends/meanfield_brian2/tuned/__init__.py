"""Writes and compiles the C++ of the tuned device. The library that it calls is in `runtime`."""
