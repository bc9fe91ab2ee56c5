"""Gives a script a private view of the user's files, and finds out which of them it reads.

A script is stopped before it has results, so whatever it truncated or deleted to make room for
them would be lost. This guards against accidents. It is no sandbox for a hostile script.
"""
