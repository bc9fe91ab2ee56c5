"""Spike files of other programs. docs/recordings.md lists the forms."""
