"""What the nodes share: conversions, markers, parameters, and starting and ending."""
