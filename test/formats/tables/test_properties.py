"""Whatever a file holds, the reader gives a matrix or raises InputError."""

import io
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from scipy.io import savemat

from jssl_ros import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.tables import read_table, write_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)

CELLS = [
    *("", "", " ", "0", "1", "2", "3", "1.5", "2.25", "-0.5", "1,5", "1,234", "1.234", "1 234"),
    *("1e400", "9" * 500, "inf", "nan", "NA", "-", "\N{ARABIC-INDIC DIGIT THREE}", "²", "*"),
    *("a", "b", "sensor", "source", "value", "stddev", "id", "Unnamed: 0", "Total", "[m]", "m"),
    *('"', '"a,b"', "#", "% c", "#N/A", "#3", "# unit: m", "# speed: 0", "# stddev of a"),
    *("sep=;", "[", "]", "[[1", "2]]", "'=a", "\x0c", "\x1c", "\x85", "\u2028"),
]
VALUES = np.random.default_rng(0).uniform(1, 5, (5, 4)).round(3)


def check(read, content, **options):
    with suppress(InputError):
        table = read(content, **options)
        found = table.measurements
        assert found.values.shape == (len(set(found.sensor_ids)), len(set(found.source_ids)))
        assert np.isfinite(found.values).any()
        assert not np.isinf(found.values).any()
        assert found.stddev is None or found.stddev.shape == found.values.shape
        table.warn_if_implausible(343.0)


@seeded
@given(st.binary(max_size=200) | st.text(max_size=200))
def test_any_bytes_or_text(read, content):
    check(read, content)


@pytest.mark.parametrize("seed", range(4))
def test_tables_with_odd_cells_and_rows(read, seed):
    rng = np.random.default_rng(seed)
    matrix = [["sensor", *"wxyz"], *([f"m{n}", *map(str, row)] for n, row in enumerate(VALUES))]
    long = [["sensor", "source", "value"]]
    long += [[str(m), str(n), str(value)] for (m, n), value in np.ndenumerate(VALUES[:3, :3])]
    for _ in range(400):
        start = [matrix, long][rng.integers(2)]
        top, left = rng.integers(2, size=2)
        rows = [row[left : rng.integers(1, 6) if seed == 3 else None] for row in start[top:]]
        for _ in range(rng.integers(1, 4 + 10 * seed)):
            row = rows[rng.integers(len(rows))]
            at = rng.integers(len(row) + 1)
            row[at : at + (rng.random() < 0.9)] = [CELLS[rng.integers(len(CELLS))]]
        delimiter = rng.choice(list(",;\t |"))
        content = "\n".join(map(delimiter.join, rows[: rng.integers(1, 16)]))
        check(read, content, transpose=rng.random() < 0.2, decimal=rng.choice([None, None, ","]))


def samples():
    npy, mat, packed, xlsx = (io.BytesIO() for _ in range(4))
    np.save(npy, VALUES)
    savemat(mat, {"toa": VALUES})
    savemat(packed, {"toa": VALUES}, do_compression=True)
    book = openpyxl.Workbook()
    for row in VALUES.tolist():
        book.active.append(row)
    book.save(xlsx)
    return {"npy": npy, "mat": mat, "packed mat": packed, "xlsx": xlsx}


def damaged(data, rng):
    data = bytearray(data)
    for at in rng.integers(len(data), size=rng.integers(1, 4)):
        data[at] = rng.choice([0, 1, 255, rng.integers(256), rng.integers(48, 58)])
    return bytes(data[: rng.integers(len(data))] if rng.random() < 0.2 else data)


@pytest.mark.parametrize("kind", samples())
def test_damaged_binary_files(read, kind):
    rng, data = np.random.default_rng(0), samples()[kind].getvalue()
    for _ in range(100 if kind == "xlsx" else 600):
        check(read, damaged(data, rng))


def test_workbooks_with_a_damaged_sheet(read):
    rng, whole = np.random.default_rng(0), zipfile.ZipFile(samples()["xlsx"])
    for _ in range(60):
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            for name in whole.namelist():
                data = whole.read(name)
                archive.writestr(name, damaged(data, rng) if "sheet1" in name else data)
        check(read, file.getvalue())


names = st.sampled_from(["=A1", "<b>", "$x", "#a", "'q", "'=x", "nan", "-", "a,b", 'a"b', "x;y"])
names |= st.text(st.characters(categories=["L", "P", "S"]), min_size=1, max_size=2)
names |= st.sampled_from(
    ["speaker", "mic", "value", "id", "m", "1.5", "007", "data of", "---", "//"]
)


@seeded
@given(st.data(), st.integers(2, 6), st.integers(2, 6), st.booleans())
def test_a_written_table_is_read_back_exactly(tmp_path, data, rows, columns, with_stddev):
    ids = data.draw(st.lists(names, min_size=rows + columns, max_size=rows + columns, unique=True))
    values = data.draw(
        arrays(float, (rows, columns), elements=st.floats(-1e9, 1e9) | st.just(np.nan))
    )
    values[-1, -1] = 0.25
    stddev = np.abs(np.nan_to_num(values)) if with_stddev else None
    written = Measurements(values, tuple(ids[:rows]), tuple(ids[rows:]), stddev, 343.2, "common")
    write_table(tmp_path / "t.csv", written, "ms")
    table = read_table(tmp_path / "t.csv")
    found = table.measurements
    assert_array_equal(found.values, values)
    assert_array_equal(found.stddev, stddev)
    assert [*found.sensor_ids, *found.source_ids] == ids
    assert (table.unit, found.speed, found.offsets) == ("ms", 343.2, "common")
