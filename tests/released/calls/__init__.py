"""Calls as users write them. Each is one expression in the names of inputs.py, and its text is its name."""

from . import command_line, dates, files, fits, labels, models, published

CALLS = [call for part in (labels, models, fits, files, dates, published, command_line) for call in part.CALLS]
