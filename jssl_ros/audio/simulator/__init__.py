"""Recordings of a simulated room, with a known truth. Nothing here knows how sounds are picked."""
