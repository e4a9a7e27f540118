import io
import pickle

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from jssl_ros import InputError

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.random.default_rng(2).uniform(0.001, 0.02, (4, 5)).round(9)
VALUES[1, 2] = VALUES[3, 4] = np.nan


def saved(save, content, **options):
    file = io.BytesIO()
    save(file, content, **options)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append([None if cell != cell else cell for cell in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "array",
    [VALUES, np.asfortranarray(VALUES), VALUES.astype(">f4"), np.arange(20).reshape(4, 5)],
)
def test_npy_of_any_real_type_and_order(read, array):
    assert_array_equal(read(saved(np.save, array), "t.npy").measurements.values, array)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_mat_gives_its_only_matrix(read, options):
    data = saved(savemat, {"fs": 48000.0, "toa": VALUES, "note": "second try"}, **options)
    assert_array_equal(read(data, "t.mat").measurements.values, VALUES)


def test_mat_with_several_matrices_asks_which(read):
    data = saved(savemat, {"toa": VALUES, "mics": np.ones((4, 3))})
    with pytest.raises(InputError, match="give --variable with one of toa, mics"):
        read(data)
    with pytest.raises(InputError, match='did you mean "toa"'):
        read(data, sheet="TOA")
    assert_array_equal(read(data, sheet="toa").measurements.values, VALUES)


def test_xlsx_with_a_title_a_margin_names_and_a_sheet_of_notes(read):
    rows = [[None, f"m{n}", *row] for n, row in enumerate(VALUES.tolist())]
    data = workbook(notes=[["by the lab"]], times=[["Room 2"], [], [None, None, *"abcde"], *rows])
    found = read(data, "t.xlsx").measurements
    assert_array_equal(found.values, VALUES)
    assert (found.sensor_ids, found.source_ids) == (("m0", "m1", "m2", "m3"), tuple("abcde"))


def test_xlsx_from_pandas(read):
    file = io.BytesIO()
    pytest.importorskip("pandas").DataFrame(VALUES).to_excel(file)
    assert_array_equal(read(file.getvalue()).measurements.values, VALUES)


def test_xlsx_with_several_sheets_asks_which(read):
    data = workbook(monday=VALUES.tolist(), tuesday=(2 * VALUES).tolist())
    with pytest.raises(InputError, match="give --sheet with one of monday, tuesday"):
        read(data)
    assert_array_equal(read(data, sheet="tuesday").measurements.values, 2 * VALUES)


def test_a_formula_without_a_saved_value_is_neither_run_nor_taken_for_a_gap(read):
    rows = VALUES.tolist()
    rows[2][1] = "=1+1"
    with pytest.raises(InputError, match="row 3, column 2: the formula has no saved value"):
        read(workbook(times=rows))


class Trap:
    """Makes a file if it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(read, tmp_path):
    trap = Trap(tmp_path / "sprung")
    with pytest.raises(InputError, match="never unpickled"):
        read(saved(np.save, np.array([[trap]])), "t.npy")
    with pytest.raises(InputError):
        read(pickle.dumps(trap), "t.npy")
    assert not trap.path.exists()
    pickle.loads(pickle.dumps(trap))
    assert trap.path.exists()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (saved(np.save, np.ones(5)), r"not of shape \(5,\)"),
        (saved(np.save, np.ones((2, 3, 4))), r"not of shape \(2, 3, 4\)"),
        (saved(np.save, VALUES + 1j), "real numbers, not complex128"),
        (saved(np.save, VALUES)[:-9], "cut off or damaged"),
        (saved(np.savez, VALUES), "no Excel workbook"),
        (saved(savemat, {"toa": VALUES + 1j}), "real numbers"),
        (saved(savemat, {"toa": VALUES})[:-9], "cut off or damaged"),
        (saved(savemat, {"note": "text"}), "no numeric matrix"),
        (b"MATLAB 7.3 MAT-file".ljust(128, b"\0"), "-v7"),
        (workbook(times=VALUES.tolist())[:-30], "cut off or damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)
