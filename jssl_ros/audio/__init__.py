"""Signals in, arrival times out. Needs the ``audio`` extra."""
