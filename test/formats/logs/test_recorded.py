"""Public logs as their authors saved them, against the plain form made from each."""

import csv
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jssl_ros import InputError
from jssl_ros.formats.logs import read_ranges


def plain(folder):
    with (folder / "log.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def assert_same(log, expected):
    times, ranges = expected["time"].astype(float), expected["range"].astype(float)
    inside = (times > log.time[0] + 0.1) & (times < log.time[-1] - 0.1)
    assert inside.sum() > 200
    several = len(set(expected["tag"])) > 1
    assert len(set(log.tag)) == len(set(expected["tag"]))
    for time, tag, anchor, value in zip(
        times[inside],
        expected["tag"][inside],
        expected["anchor"][inside],
        ranges[inside],
        strict=True,
    ):
        near = slice(*np.searchsorted(log.time, [time - 6e-4, time + 6e-4]))
        same = (log.anchor[near] == anchor) & ((log.tag[near] == tag) | (not several))
        assert (np.abs(log.range[near][same] - value) < 6e-4).any(), (time, anchor)
    shared = (log.time > max(log.time[0], times.min()) + 0.1) & (log.time < log.time[-1] - 0.1)
    assert abs(shared.sum() - inside.sum()) < 20


def flag_of_refusal(path):
    with pytest.raises(InputError) as refusal:
        read_ranges(path)
    return re.search(r"--columns (\S+)", str(refusal.value))[1]


@pytest.mark.parametrize(
    "name",
    [
        "hanyang_car",
        "inrol_env1",
        "inrol_test",
        "intel_office2",
        "labyrinth",
        "plaza2",
        "viral_nya01",
    ],
)
def test_originals_need_no_flag(data, name, tmp_path):
    paths = sorted((data / name).glob("original*"))
    assert_same(read_ranges(paths).in_metres(343.0), plain(data / name))
    if len(paths) > 1:
        (tmp_path / "all.csv").write_bytes(b"".join(path.read_bytes() for path in paths))
        assert_same(read_ranges(tmp_path / "all.csv").in_metres(343.0), plain(data / name))


def test_two_way_times_are_read_with_the_flag_that_is_printed(data):
    path = data / "saga_seafloor" / "original.csv"
    log = read_ranges(path, columns=flag_of_refusal(path)).in_metres(1500.0)
    assert_same(log, plain(path.parent))


def test_times_of_flight_among_diagnostics_likewise(data):
    path = data / "april_pairs" / "original.txt"
    log = read_ranges(path, "us", columns=flag_of_refusal(path)).in_metres(299_792_458.0)
    expected = plain(path.parent)
    own = (expected["from"] == log.tag[0]) & (expected["to"] == log.anchor[0])
    found = log.range[(log.tag == log.tag[0]) & (log.anchor == log.anchor[0])] - 0.516 * 299.792458
    assert log.time is None
    assert_allclose(found, expected["range"][own].astype(float), atol=6e-4)
