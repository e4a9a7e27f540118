"""Writing a table that ``read_table`` gives back exactly."""

import re
from collections.abc import Iterable, Sequence

from jssl_ros.formats.atomic import write_text
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.tables.comments import STDDEV
from jssl_ros.formats.tables.labels import guard
from jssl_ros.reading import PathLike

_SPECIAL = re.compile(r'[,;|"\t\r\n]')


def write_table(path: PathLike, measurements: Measurements, unit: str = "s") -> None:
    """Write CSV, whole or not at all. The values are taken to be in ``unit`` already.

    The unit, offsets, speed and standard deviations go into comments, so that other programs see
    only the matrix and its ids. The path ``-`` is standard output.
    """
    speed = measurements.speed and repr(float(measurements.speed))
    stated = {"unit": unit, "offsets": measurements.offsets, "speed": speed}
    rows = [[f"# {key}: {value}"] for key, value in stated.items() if value]
    rows.append(["sensor", *map(guard, measurements.source_ids)])
    for prefix, matrix in (("", measurements.values), (STDDEV, measurements.stddev)):
        if matrix is not None:
            for name, values in zip(measurements.sensor_ids, matrix.tolist(), strict=True):
                rows.append([prefix + guard(name), *map(repr, values)])
    write_text(path, csv_text(rows))


def csv_text(rows: Iterable[Sequence[str]]) -> str:
    """Join cells. A semicolon or tab is quoted too, since other locales split there."""
    return "".join(",".join(map(_quoted, row)) + "\n" for row in rows)


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _SPECIAL.search(cell) else cell
