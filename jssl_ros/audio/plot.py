"""A picture of the picks on the signals that they were taken from."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from scipy import signal

from jssl_ros.audio.extraction import Extraction
from jssl_ros.audio.recording import Recording
from jssl_ros.audio.takes import Column, Listening
from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import check_writable, write_whole

MAX_PANELS = 12
BEFORE, AFTER = 0.004, 0.012  # seconds shown around the picks


def check_plot(path: Path) -> None:
    """Refuse a picture that could not be written."""
    check_writable(path)
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")


def plot_picks(extraction: Extraction, path: Path) -> None:
    """Draw a panel for each sound. Of many, those with the least certain picks are drawn."""
    check_plot(path)
    table = extraction.measurements
    doubt = [np.nan_to_num(column.stddev, nan=1.0).sum() for column in extraction.columns]
    shown = sorted(np.argsort(doubt)[::-1][:MAX_PANELS])
    across = min(len(shown), 3)
    down = -(-len(shown) // across)
    height = 1.1 + 0.22 * min(len(table.sensor_ids), 64)
    figure = Figure(figsize=(3 + 4 * across, 0.4 + height * down), layout="constrained")
    for place, number in enumerate(shown, start=1):
        axes, column = figure.add_subplot(down, across, place), extraction.columns[number]
        title = f"{table.source_ids[number]}: {column.path.name}"
        axes.set_title(title.replace("$", r"\$"), fontsize=10, loc="left")
        axes.set_yticks(range(len(table.sensor_ids)), table.sensor_ids, fontsize=8)
        axes.set_ylim(len(table.sensor_ids) - 0.4, -1.1)
        _draw(axes, column, extraction.listening)
    part = f"; the {len(shown)} least certain of {len(doubt)} sounds" * (len(shown) < len(doubt))
    figure.suptitle(f"Picks (red) with their 95 % intervals{part}")
    with write_whole(path) as draft:
        figure.savefig(draft, dpi=110)


def _draw(axes: Axes, column: Column, listening: Listening) -> None:
    heard = np.isfinite(column.times)
    for row in np.flatnonzero(~heard).tolist():
        place = axes.get_yaxis_transform()
        axes.text(0.01, row - 0.1, "left out", color="tab:red", fontsize=8, transform=place)
    if not heard.any():
        axes.set_xticks([])
        return
    with Recording(column.path, listening.channels) as recording:
        rate = recording.rate
        start = round((np.nanmin(column.times) - BEFORE) * rate)
        stop = round((np.nanmax(column.times) + AFTER) * rate)
        samples = listening.filter(recording).apply(recording, start, stop).T
    curves = np.abs(signal.hilbert(samples)) if listening.known else samples / 1.8
    scales = np.abs(curves if listening.known else samples).max(axis=1) + 1e-30
    origin = np.floor(100 * start / rate) / 100
    milliseconds = 1e3 * (np.arange(start, stop) / rate - origin)
    for row, curve in enumerate(curves):
        colour = "tab:blue" if heard[row] else "0.75"
        axes.plot(milliseconds, row - 0.9 * curve / scales[row], color=colour, linewidth=0.6)
    rows, picks = np.flatnonzero(heard), 1e3 * (column.times[heard] - origin)
    axes.errorbar(
        picks, rows + 0.1, xerr=1.96e3 * column.stddev[heard], fmt="^", color="tab:red", ms=4
    )
    axes.set_xlim(milliseconds[0], milliseconds[-1])
    axes.set_xlabel(f"ms after {origin:.2f} s", fontsize=9)
