"""Input past a limit is refused, and input within it is read, under a cap on memory and time."""

import io
import os
import resource
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest

from jssl_ros import limits
from jssl_ros.formats.bags import write_bag
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.ids import default_ids

MEMORY = 2**30  # bytes of address space, Python and NumPy included
SECONDS = 20  # of processor time


def capped(*arguments, **options):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))

    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        preexec_fn=cap,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=10 * SECONDS,
        **options,
    )


def assert_refused(cause, *arguments, **options):
    done = capped("-m", "jssl_ros", "solve", *arguments, **options)
    assert done.returncode == 2, done.stderr[-2000:]
    assert cause in done.stderr
    assert len(done.stderr) < 600
    assert done.stderr.count("\n") == 1


def matrix(rows, columns):
    return (b"1.5," * (columns - 1) + b"2.5\n") * rows


def npy_claiming(shape):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def mat_claiming(rows, columns, megabytes):
    """A compressed matrix of zeros, whose shape and amount of data need not agree."""
    size = megabytes * 2**20
    head = struct.pack("<4I2I2i2I8s2I", 6, 8, 6, 0, 5, 8, rows, columns, 1, 3, b"toa", 9, size)
    packer = zlib.compressobj(1)
    start = packer.compress(struct.pack("<2I", 14, len(head) + size) + head)
    start += packer.flush(zlib.Z_FULL_FLUSH)
    packed = start + (packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH)) * megabytes
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<2I", 15, len(packed)) + packed


def xlsx_with(rows, prologue=""):
    openpyxl.Workbook().save(empty := io.BytesIO())
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'{prologue}<worksheet xmlns="{space}"><sheetData>{rows}</sheetData></worksheet>'
    with (
        zipfile.ZipFile(empty) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, sheet if "sheet1" in name else old.read(name))
    return file.getvalue()


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
TABLES = {
    "rows": (lambda: matrix(110_000, 2), "100,000 rows"),
    "columns": (lambda: matrix(2, 110_000), "row 1 is too long"),
    "sources": (lambda: matrix(4, 100_001), "100,000 sources"),
    "both groups": (lambda: matrix(600, 600), "smaller of the two groups"),
    "entries": (lambda: matrix(500, 40_000), "4,000,000 entries"),
    "entries between spaces": (lambda: matrix(500, 40_000).replace(b",", b" "), "4,000,000"),
    "lines": (lambda: b"\n" * 50_000_000, "too many lines"),
    "one line": (lambda: b"1" * 50_000_000, "a line is too long"),
    "comments": (lambda: (b"# stddev of a," + matrix(1, 50_000)) * 600, "4,000,000 entries"),
    "long form": (
        lambda: b"sensor,source,value\n" + b"".join(b"m%d,s%d,1\n" % (n, n) for n in range(10**5)),
        "smaller of the two groups",
    ),
    "npy": (lambda: npy_claiming((10**6, 10**6)), "100,000 sensors"),
    "mat": (lambda: mat_claiming(20_000, 10_000, 1600), "4,000,000 entries"),
    "mat with a false shape": (lambda: mat_claiming(4, 4, 1600), "too large when unpacked"),
    "xlsx": (lambda: xlsx_with(" " * (limits.MAX_TABLE_BYTES + 1)), "too large when unpacked"),
    "xlsx with a far row": (
        lambda: xlsx_with('<row r="999999999"><c r="A999999999"><v>1</v></c></row>'),
        "past the limit",
    ),
    "xlsx with one endless row": (
        lambda: xlsx_with("<row>" + "<c><v>1</v></c>" * 3_000_000 + "</row>"),
        "a row or list past the limit",
    ),
    "xlsx with entities": (
        lambda: xlsx_with("&e9;", f'<!DOCTYPE x [<!ENTITY e0 "ha">{ENTITIES}]>'),
        "damaged",
    ),
}
ALIASES = "".join(f"  p{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}*a{n}]\n" for n in range(30))
RIGS = {
    "size": (lambda: "#" * (limits.MAX_RIG_BYTES + 1), "the limit is 8 MiB"),
    "nested lists": (lambda: "noise: " + "[" * 1_000_000, "the limit is 16 levels"),
    "nested blocks": (lambda: "- " * 1_000_000, "the limit is 16 levels"),
    "aliases": (
        lambda: f"positions:\n  p0: &a0 [0, 0, 0]\n{ALIASES}noise: *a30",
        "must be a number",
    ),
}


@pytest.mark.parametrize("case", TABLES)
def test_a_table_past_a_limit(tmp_path, case):
    make, cause = TABLES[case]
    (path := tmp_path / "table").write_bytes(make())
    assert_refused(cause, path)
    path.unlink()


@pytest.mark.parametrize("case", RIGS)
def test_a_rig_past_a_limit(tmp_path, case):
    make, cause = RIGS[case]
    (tmp_path / "rig.yaml").write_text(make())
    assert_refused(cause, "-", "--rig", tmp_path / "rig.yaml", input=matrix(6, 6).decode())


def test_a_vast_file_and_an_endless_stream(tmp_path):
    with open(tmp_path / "vast.csv", "wb") as file:
        file.truncate(2**36)
    assert_refused("the limit is 256 MiB", tmp_path / "vast.csv")
    with open("/dev/zero", "rb") as endless:
        assert_refused("standard input: the file is too large", "-", stdin=endless)


def test_a_message_past_a_limit(tmp_path):
    ids = default_ids("sensor", 2), default_ids("source", 100_001)
    write_bag(tmp_path / "bag", [Stamped(Measurements(np.ones((2, 100_001)), *ids), 1)])
    assert_refused("100,000 sources", tmp_path / "bag")


@pytest.mark.parametrize(("rows", "columns"), [(256, 8_000), (40, 50_000)])
def test_two_million_entries_are_read(tmp_path, rows, columns):
    line = ",".join(map(repr, np.random.default_rng(0).random(columns).tolist()))
    (tmp_path / "large.csv").write_text((line + "\n") * rows)
    program = (
        "import sys; from jssl_ros.formats.tables import read_table;"
        "print(read_table(sys.argv[1]).measurements.values.shape)"
    )
    done = capped("-c", program, tmp_path / "large.csv")
    assert done.stdout.strip() == str((rows, columns)), done.stderr
