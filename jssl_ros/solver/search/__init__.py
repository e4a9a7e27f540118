"""The search: starts, refinement, rejection, and the choice among models."""
