"""Choosing a format, and warning of what a file of positions cannot say."""

import warnings
from collections.abc import Callable
from pathlib import Path

from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import keep_previous, unused_name, write_text
from jssl_ros.formats.exports.caveats import caveats
from jssl_ros.formats.exports.data import to_csv, to_json
from jssl_ros.formats.exports.geometry import to_acoular, to_odas, to_urdf
from jssl_ros.formats.exports.rig_file import to_rig
from jssl_ros.formats.exports.trajectory import to_tum
from jssl_ros.formats.exports.web.page import require_plotly, to_html
from jssl_ros.formats.points import points_of
from jssl_ros.formats.tables.opening import naming
from jssl_ros.reading import PathLike
from jssl_ros.result import Geometry, Result

SUFFIXES = {
    ".csv": "csv",
    ".json": "json",
    ".yaml": "rig",
    ".yml": "rig",
    ".cfg": "odas",
    ".xml": "acoular",
    ".urdf": "urdf",
    ".html": "html",
    ".tum": "tum",
}
_WRITERS: dict[str, Callable[[Result], str]] = {
    "html": to_html,
    "tum": to_tum,
    "csv": to_csv,
    "json": to_json,
    "rig": to_rig,
    "odas": to_odas,
    "acoular": to_acoular,
    "urdf": to_urdf,
}


def kind_of(path: PathLike) -> str:
    """The format that a file's name asks for."""
    try:
        return SUFFIXES[Path(path).suffix.lower()]
    except KeyError:
        known = ", ".join(f"{suffix} ({kind})" for suffix, kind in SUFFIXES.items())
        raise InputError(f"{path}: the name of an export must end in one of {known}") from None


def check_export(path: PathLike) -> None:
    """Refuse, before any work is done, a name whose format cannot be written."""
    if kind_of(path) == "html":
        require_plotly()


def export(
    result: Result, path: PathLike, kind: str | None = None, truth: Geometry | None = None
) -> list[str]:
    """Write a result whole or not at all. Warns of each caveat, and returns them.

    ``kind`` is one of the values of ``SUFFIXES``, and by default follows from the name.
    A result that was cut short replaces no file: it is written beside it. ``truth`` is for HTML.
    """
    kind = kind or kind_of(path)
    if kind not in _WRITERS:
        raise InputError(f'unknown export "{kind}": choose from {", ".join(_WRITERS)}')
    sensors_only = kind not in ("csv", "json", "html", "tum")
    if sensors_only and not any(point.placed for point in points_of(result, "sensor")):
        raise InputError(f"{path}: not written, since no sensor could be placed")
    with naming(str(path)):
        text = to_html(result, truth) if kind == "html" else _WRITERS[kind](result)
    path = unused_name(path) if result.cut_short else path
    if kind == "rig":
        keep_previous(path, text)
    write_text(path, text)
    found = caveats(result, sensors_only)
    for caveat in found:
        warnings.warn(f"{path}: {caveat}", stacklevel=2)
    return found
