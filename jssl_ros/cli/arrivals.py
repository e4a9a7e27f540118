"""The table that extract and measure write, and what they say about it."""

import argparse
from pathlib import Path

import numpy as np

from jssl_ros.cli.console import note
from jssl_ros.cli.recordings import is_recording
from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import check_writable
from jssl_ros.formats.measurements import Measurements
from jssl_ros.rig import Rig


def add_output(parser: argparse.ArgumentParser, required: bool) -> None:
    """Add the option that names the table."""
    parser.add_argument(
        "-o", "--output", type=Path, required=required, metavar="F.csv", help="the table to write"
    )


def check_output(path: Path) -> None:
    """Refuse before the work is done, and never put a table in the place of a recording."""
    if is_recording(path):
        raise InputError(f"{path}: -o names the table to write, such as times.csv, not a recording")
    check_writable(path)


def report(path: Path, table: Measurements, offsets_reason: str) -> None:
    """Say what was written, and which offsets it needs."""
    heard = np.isfinite(table.values)
    assert table.stddev is not None
    typical = 1e3 * Rig().speed * np.median(table.stddev[heard])
    note(
        f"wrote {path}: {heard.shape[0]} sensors x {heard.shape[1]} sources, "
        f"{heard.sum()} of {heard.size} arrivals, typically to {typical:.1f} mm"
    )
    note(f"it needs offsets: {table.offsets} ({offsets_reason})")
    note(f"next: jssl solve {path}")
