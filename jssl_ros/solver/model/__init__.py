"""The model: points, bodies and terms. It knows nothing of how it is solved."""
