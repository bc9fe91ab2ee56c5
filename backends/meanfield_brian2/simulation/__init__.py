"""Runs a captured network, as C++ or else in the script itself."""
