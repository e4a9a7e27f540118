"""From the files of several recorders, each on its own clock, to positions."""
