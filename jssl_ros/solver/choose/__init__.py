"""The choice of model: what the rig leaves open, and what it has wrong."""
