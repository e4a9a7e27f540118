"""Whatever is done to a file, it is read or refused, and a matrix never becomes a log."""

import warnings
from contextlib import suppress

import numpy as np
import pytest

from jssl_ros import InputError
from jssl_ros.formats.logs import read_poses, read_ranges
from jssl_ros.formats.tables import Table, read_table

ROUNDS = 150
FORMS = [
    ("time,tag,anchor,range,stddev", "{t},T,A{m},{r},0.1"),
    ("", "{n}00 {m} {r} -80"),
    ("stamp;A0;A1;A2", "2024-05-03 10:00:{t:04.1f};{r};{s};3.{n}"),
    ("time,ids,ranges", '{t},"[7, 8]","[{r}, {s}]"'),
    ("from,to,range", "A{m},A{n},{r}"),
    ("%time,field.id,field.nodes0.id,field.nodes0.dis", "{n}00,1,{m},{r}"),
    ("", "{t} DIST,1,AN0,1A2{m},0.00,4.00,2.00,{r:.2f}"),
    ("", "17000000{n:02},{m}00000000,map,T,A,B,{r},{s}"),
    ("time,x,y,yaw", "{t},{r},{s},{m}"),
    ("", "{t} {r} {s} 0 0 0 0 1"),
]
PIECES = [*',;" \t\n#[](){}:-.09e', "", "nan", "inf", "1e400", "time", "range", "\n\n", ",,"]
CHOICES = [None] * 6 + ["range=2", "time=1+2,range=3/2", "time=none,anchor=1", "range=1-3,tag=2"]


def damaged(rng):
    header, form = FORMS[rng.integers(len(FORMS))]
    rows = [
        form.format(n=n, t=n / 10, m=n % 3, r=round(2 + n % 3 + rng.random() / 9, 2), s=4 + n / 50)
        for n in range(rng.choice([1, 2, 5, 40]))
    ]
    text = "\n".join([header, *rows])
    for _ in range(rng.integers(4)):
        start, piece = rng.integers(len(text) + 1), rng.choice(PIECES)
        old = text[start : start + rng.integers(1, 6)]
        everywhere = old and rng.random() < 0.4
        text = (
            text.replace(old, piece)
            if everywhere
            else text[:start] + piece + text[start + len(old) :]
        )
    return text


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
def test_damaged_files_are_read_or_refused(tmp_path):
    rng, path, read = np.random.default_rng(0), tmp_path / "log.csv", 0
    for _ in range(ROUNDS):
        path.write_text(damaged(rng))
        with suppress(InputError):
            found = read_ranges(path, columns=CHOICES[rng.integers(len(CHOICES))])
            if not isinstance(found, Table):
                assert np.isfinite([found.ranges.time, found.ranges.value]).all()
                read += bool(found.description)
        with suppress(InputError):
            assert np.isfinite(read_poses(path).position).all()
    assert read > ROUNDS / 10


def matrix_text(rng):
    sensors, sources = rng.choice([4, 8, 16, 40, 150]), rng.choice([1, 2, 3, 4, 6, 12, 30])
    points = rng.random((sensors + sources, 3)) * [6, 5, 3]
    if rng.random() < 0.4:  # along a line or a smooth path
        along = np.linspace(0, 1, sensors)[:, None]
        points[:sensors] = points[0] + 2 * np.sin(along * rng.normal(0, 1.5, 3))
    values = np.linalg.norm(points[:sensors, None] - points[sensors:], axis=2)
    values += rng.choice([0, 0, 60.0]) * np.arange(sources)
    values -= values[0] * (rng.random() < 0.2)
    factor, digits = [(1, 3), (1 / 343, 7), (1000, 0), (100, 0)][rng.integers(4)]
    values[rng.random(values.shape) < rng.choice([0, 0.1])] = rng.choice([np.nan, 0])
    rows = [[f"{value * factor:.{digits}f}" for value in row] for row in values]
    side = rng.choice(["", "mic{}", "{}", "1{:03}"])
    if side:
        rows = [[side.format(n), *row] for n, row in enumerate(rows)]
    if top := rng.choice(["", "s{}", "t{}", "clap {}", "{}", "tag{}"]):
        corner = [rng.choice(["", "id", "mic", "anchor"])] * bool(side)
        rows.insert(0, [*corner, *map(top.format, range(sources))])
    return "\n".join(map(",".join, rows))


def test_a_matrix_is_read_as_read_table_reads_it(tmp_path):
    rng, path, compared = np.random.default_rng(0), tmp_path / "table.csv", 0
    for _ in range(ROUNDS):
        path.write_text(matrix_text(rng))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                expected = read_table(path).measurements.values
            except InputError:
                continue
            np.testing.assert_array_equal(read_ranges(path).measurements.values, expected)
            compared += 1
    assert compared > 0.9 * ROUNDS
