"""Signals in, arrival times or positions out. Needs the ``audio`` extra. See docs/audio.md."""

from jssl_ros.audio.extraction import Extraction, extract
from jssl_ros.audio.session.calibration import localize_recordings
from jssl_ros.audio.simulator.session import write_simulated_recordings
from jssl_ros.audio.simulator.takes import write_simulated_takes

__all__ = [
    "Extraction",
    "extract",
    "localize_recordings",
    "write_simulated_recordings",
    "write_simulated_takes",
]
