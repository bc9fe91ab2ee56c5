"""Runs the user's script in a child process, whichever simulator it is written for."""
