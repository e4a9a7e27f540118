"""Signals in, arrival times out. Needs the ``audio`` extra. See docs/audio.md."""

from jssl_ros.audio.extraction import Extraction, extract
from jssl_ros.audio.room import write_simulated_takes

__all__ = ["Extraction", "extract", "write_simulated_takes"]
