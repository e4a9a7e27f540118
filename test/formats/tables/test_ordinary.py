"""Units in headings, and files that look like something they are not."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from jssl_ros import InputError

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.random.default_rng(1).uniform(1, 6, (4, 5)).round(3)
SOURCES = "s0,s1,s2,s3,s4"


def matrix(header, names=("a", "b", "c", "d")):
    rows = [
        ",".join([name, *map("{:.3f}".format, row)])
        for name, row in zip(names, VALUES, strict=True)
    ]
    return "\n".join([header, *rows]) + "\n"


def long(header, form="a{m},s{n},{v}"):
    return "\n".join(
        [header, *(form.format(m=m, n=n, v=v) for (m, n), v in np.ndenumerate(VALUES))]
    )


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (long("anchor,tag,range_mm"), "mm"),
        (long("anchor,tag,dist [cm]"), "cm"),
        (long("anchorId,tagId,distanceMm"), "mm"),
        (long("mic,sound,ToA in µs"), "us"),
        (long("mic,sound,value\n,,[ms]"), "ms"),
        (matrix("id," + SOURCES.replace(",", " [mm],") + " [mm]"), "mm"),
        (matrix("id," + SOURCES, [f"{name} (cm)" for name in "abcd"]), "cm"),
        (matrix("range [m]," + SOURCES), "m"),
        (matrix("Distances in mm\nid," + SOURCES), "mm"),
        (matrix(f"id,{SOURCES}\n,ms,ms,ms,ms,ms"), "ms"),
        (matrix("id," + SOURCES, ["mic_l", "mic_r", "mic_s", "mic_m"]), "s"),
    ],
)
def test_a_unit_in_a_heading_counts(read, content, unit):
    table = read(content)
    assert table.unit == unit
    assert table.measurements.source_ids == tuple(SOURCES.split(","))
    assert_allclose(table.measurements.values, VALUES)


def test_stddev_has_a_unit_of_its_own(read):
    table = read(long("anchor,tag,range,stddev (mm)", "a{m},s{n},{v},20"), unit="m")
    assert_allclose(table.in_metres(343.0).stddev, 0.02)


@pytest.mark.parametrize("header", ["", "id," + SOURCES])
def test_a_comma_and_a_space(read, header):
    assert_allclose(read(matrix(header).replace(",", ", ")).measurements.values, VALUES)


@pytest.mark.parametrize("header", ["", "id," + SOURCES])
def test_ids_may_start_like_comments(read, header):
    ids = ("#A3", "%b", "//c", "d")
    found = read(matrix(header, ids) + "# e,1.5,2.5,3.5,4.5,5.5\n").measurements
    assert found.sensor_ids == ids


def test_ids_that_differ_in_case(read):
    with pytest.warns(UserWarning, match='"A1" is taken to be "a1"'):
        table = read(long("anchor,tag,range").replace("a1,s3", "A1,s3"))
    assert_allclose(table.measurements.values, VALUES)
    with pytest.warns(UserWarning, match='"door" and "Door" differ only in case'):
        read(matrix("id," + SOURCES, ["door", "b", "Door", "d"]))


def test_microphones_as_columns_get_a_hint(read):
    content = matrix("clap," + SOURCES.replace("s", "Mic "))
    with pytest.warns(UserWarning, match="check --transpose"):
        read(content)
    assert read(content, transpose=True).measurements.sensor_ids[0] == "Mic 0"


@pytest.mark.parametrize("compressed", [False, True])
def test_a_matrix_in_a_struct(read, compressed):
    def saved(content):
        savemat(file := io.BytesIO(), content, do_compression=compressed)
        return file.getvalue()

    run = {
        "name": "hall",
        "rate": 48000.0,
        "notes": np.array(["a", 1], object),
        "raw": {"toa": VALUES},
    }
    assert_allclose(read(saved({"run": run})).measurements.values, VALUES)
    both = saved({"run": run | {"truth": VALUES.T}})
    with pytest.raises(InputError, match=r"--variable with one of run\.raw\.toa, run\.truth"):
        read(both)
    assert_allclose(read(both, sheet="run.truth").measurements.values, VALUES.T)
