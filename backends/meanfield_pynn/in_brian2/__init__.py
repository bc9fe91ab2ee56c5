"""Builds a description in Brian2, and has the Brian2 backend compile and run it."""
