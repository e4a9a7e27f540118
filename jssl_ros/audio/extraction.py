"""Recordings to a table of arrival times."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from warnings import warn

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.audio.recording import Recording, read_probe
from jssl_ros.audio.takes import GAP, Column, Listening, time_take
from jssl_ros.audio.unknown import MAX_LAG
from jssl_ros.errors import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.ids import default_ids
from jssl_ros.reading import PathLike


@dataclass(frozen=True, eq=False)
class Extraction:
    """The table in seconds, why it needs its ``offsets``, and where each column came from."""

    measurements: Measurements
    offsets_reason: str
    columns: tuple[Column, ...]
    listening: Listening


def extract(
    takes: Iterable[PathLike],
    probe: PathLike | None = None,
    *,
    impulse_responses: bool = False,
    split: bool | None = None,
    channels: Sequence[int] = (),
    gap: float = GAP,
    min_stddev: float = 0.0,
    on_warning: Callable[[str], None] = warn,
) -> Extraction:
    """Time the first arrival of each sound at each channel.

    The sounds are a ``probe``, or ``impulse_responses``, or else unknown. Each take gives one
    column, or with ``split`` one for each sound, at least ``gap`` seconds apart. A lone take is
    split by default, unless it is an impulse response. ``channels`` count from 1.
    ``min_stddev`` is in metres, and stands for the errors that no signal shows.
    """
    paths = [Path(take).expanduser() for take in takes]
    if probe is not None and impulse_responses:
        raise InputError("takes are either recordings of a probe or impulse responses, not both")
    listening = Listening(None, impulse_responses, channels, gap, min_stddev)
    if probe is not None:
        listening = replace(listening, probe=read_probe(Path(probe).expanduser()))
        # A wildcard for the takes is likely to match the probe as well.
        paths = [path for path in paths if path.resolve() != Path(probe).expanduser().resolve()]
    _check_alike(paths, channels)
    if split is None:
        split = len(paths) == 1 and not impulse_responses

    columns: list[Column] = []
    for path in paths:
        with Recording(path, channels) as recording:
            found, warnings = time_take(recording, listening, split)
        columns += found
        for warning in warnings:
            on_warning(f"{path} {warning}")

    times = np.transpose([column.times for column in columns])
    if np.isnan(times).all():
        where = paths[0] if len(paths) == 1 else f"any of {paths[0]} to {paths[-1]}"
        hint = f": is {probe} what was played?" if probe else ""
        raise InputError(f"no sound could be timed in {where}{hint}")
    several = len(columns) > len(paths)
    offsets, reason = _offsets(times, listening.known, several)
    table = tabulate(columns, offsets, _origins(times) if several else 0.0)
    return Extraction(table, reason, tuple(columns), listening)


def tabulate(
    columns: Sequence[Column], offsets: str, origins: Floats | float = 0.0, first: int = 0
) -> Measurements:
    """Set columns side by side, timed from ``origins`` and numbered from ``first``."""
    return Measurements(
        values=np.transpose([column.times for column in columns]) - origins,
        sensor_ids=default_ids("sensor", len(columns[0].times)),
        source_ids=default_ids("source", first + len(columns))[first:],
        stddev=np.transpose([column.stddev for column in columns]),
        offsets=offsets,
    )


def _check_alike(paths: Sequence[Path], channels: Sequence[int]) -> None:
    """Open every take before any work is done. Rows must mean the same in all of them."""
    if not paths:
        raise InputError("there is no take to read")
    counts = []
    for path in paths:
        with Recording(path, channels) as recording:
            counts.append(recording.channels_in_file)
    usual = max(counts, key=counts.count)
    for path, count in zip(paths, counts, strict=True):
        if count != usual:
            raise InputError(
                f"{path} has {count} channel(s), but {paths[counts.index(usual)]} has {usual}: "
                "every take needs the same microphones in the same order"
            )


def _offsets(times: Floats, known: bool, several: bool) -> tuple[str, str]:
    """The offsets model that the table needs, and why."""
    if not known:
        return "per_source", "when each sound was made is unknown"
    if several:
        return "per_source", "when each sound was played within the recording is unknown"
    heard = times[:, np.isfinite(times).any(axis=0)]
    earliest, latest = np.nanmin(heard, axis=0), np.nanmax(heard, axis=0)
    if np.ptp(earliest) > MAX_LAG + (latest - earliest).max():
        return "per_source", "the sound starts at another time in each take"
    return "common", "the latency is unknown; use per_source if it was not the same in all takes"


def _origins(times: Floats) -> Floats:
    """A round time just ahead of each sound, so that an hour's recording gives small numbers."""
    return np.floor(100 * np.fmin.reduce(times, axis=0)) / 100 - 0.01
