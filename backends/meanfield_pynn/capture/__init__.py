"""A PyNN backend that simulates nothing, and writes down what the script builds."""
