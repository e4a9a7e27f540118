"""Text tables as programs and people save them. A warning that a test does not expect fails it."""

import io
import itertools
import re
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jssl_ros import InputError
from jssl_ros.formats.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.random.default_rng(0).uniform(0.5, 6, (4, 5)).round(4)
SENSORS = ("Küche", "door mic", "m3", "m4")
SOURCES = ("a", "b", "c", "d", "e")
DEFAULTS = tuple(f"sensor{n}" for n in range(4)), tuple(f"source{n}" for n in range(5))


def text(values=VALUES, delimiter=",", decimal=".", header=True, names=True, missing="nan"):
    rows = [
        [missing if np.isnan(v) else f"{v:.4f}".replace(".", decimal) for v in row]
        for row in values
    ]
    if names:
        quote = '"' if delimiter == " " else ""
        rows = [[quote + name + quote, *row] for name, row in zip(SENSORS, rows, strict=True)]
    if header:
        rows.insert(0, ["sensor"] * names + list(SOURCES))
    return "".join(delimiter.join(row) + "\n" for row in rows)


def check(table, values=VALUES, sensors=SENSORS, sources=SOURCES):
    assert_array_equal(table.measurements.values, values)
    assert table.measurements.sensor_ids == sensors
    assert table.measurements.source_ids == sources


LOCALES = [(",", "."), (", ", "."), *itertools.product([";", "\t", " ", "|"], ".,")]


@pytest.mark.parametrize(("delimiter", "decimal"), LOCALES)
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("names", [True, False])
def test_every_delimiter_decimal_mark_and_labelling(read, delimiter, decimal, header, names):
    table = read(text(VALUES, delimiter, decimal, header, names))
    check(table, VALUES, SENSORS if names else DEFAULTS[0], SOURCES if header else DEFAULTS[1])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_unicode_encoding_and_line_ending(read, encoding, ending):
    check(read(text().replace("\n", ending).encode(encoding)))


def test_a_code_page_is_read_as_western_with_a_warning(read):
    with pytest.warns(UserWarning, match='"Küche" is misspelt, give --encoding'):
        check(read(text().encode("cp1252")))


def test_a_stray_byte_does_not_spoil_utf_8(read):
    with pytest.warns(UserWarning, match="encoding was guessed"):
        check(read(b"# at 21 \xb0C\n" + text().encode()))


def test_another_code_page_can_be_named(read):
    table = read(text().replace("Küche", "Кухня").encode("cp1251"), encoding="cp1251")
    check(table, sensors=("Кухня", *SENSORS[1:]))


@pytest.mark.parametrize("missing", ["", "nan", "NaN", "NA", "N/A", "#N/A", "-", "null"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("labels", [True, False])
def test_missing_entries_anywhere(read, missing, delimiter, labels):
    for places in ([0], [4], [15], [19], [0, 1, 2], [3, 4, 9], [0, 4, 7, 15, 19]):
        values = VALUES.copy()
        values.flat[places] = np.nan
        table = read(text(values, delimiter, header=labels, names=labels, missing=missing))
        check(table, values, *((SENSORS, SOURCES) if labels else DEFAULTS))


@pytest.mark.parametrize("missing", ["", "nan", "-"])
@pytest.mark.parametrize("dead", [np.s_[0], np.s_[2], np.s_[3], np.s_[:, 0], np.s_[:, 4]])
def test_a_named_point_without_entries_keeps_its_place(read, missing, dead):
    values = VALUES.copy()
    values[dead] = np.nan
    check(read(text(values, missing=missing)), values)


@pytest.mark.parametrize("dead", [np.s_[0], np.s_[2], np.s_[3], np.s_[:, 0], np.s_[:, 4]])
def test_an_unnamed_point_of_nan_keeps_its_place(read, dead):
    values = VALUES.copy()
    values[dead] = np.nan
    check(read(text(values, header=False, names=False)), values, *DEFAULTS)


@pytest.mark.parametrize(
    "above",
    [
        "Room 2.14, second try\n",
        "Ranges of 3 May 2024,,,,,\n,,,,,\n",
        '"Ranges; a title, quoted"\n\n',
        "# measured at 21.5 C\n# by the lab\n",
        "% from MATLAB\n",
        "Date,2024-05-03\nTemperature,21.5\n\n",
        "2024\n",
        "sep=,\n",
        "\n\n",
    ],
)
@pytest.mark.parametrize("labels", [True, False])
def test_titles_and_comments_above(read, above, labels):
    table = read(above + text(header=labels, names=labels))
    check(table, VALUES, *((SENSORS, SOURCES) if labels else DEFAULTS))


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.replace("\n", "\n\n"),
        lambda t: t.replace("\n", ",\n"),
        lambda t: t.replace("\n", ",,,\n"),
        lambda t: t.replace(",", "  ,  "),
        lambda t: t.rstrip(),
        lambda t: t + ",,,,,\n,,,,,\n",
        lambda t: t + "\nMeasured with a tape\n",
        lambda t: t.replace("m3", "# a remark\nm3"),
        lambda t: "".join(f",{line}\n" for line in t.splitlines()),
        lambda t: "".join('"' + line.replace(",", '","') + '"\n' for line in t.splitlines()),
        lambda t: t.replace("\n", "\n,-,-,,-,-\n", 1),
        lambda t: t.replace("\n", "\n,[m],[m],[m],[m],[m]\n", 1),
        lambda t: re.sub(r"(?m)^([^,]+),(.*)$", r"\2,\1", t),
        lambda t: t.removeprefix("sensor"),
        lambda t: t.removeprefix("sensor,"),
    ],
)
def test_untidy_layouts(read, change):
    check(read(change(text())))


@pytest.mark.parametrize(
    "options",
    [{}, {"delimiter": ","}, {"delimiter": "\t", "fmt": "%10.4f"}, {"header": "ranges in metres"}],
)
def test_numpy_savetxt(tmp_path, options):
    np.savetxt(tmp_path / "t.txt", VALUES, **options)
    check(read_table(tmp_path / "t.txt"), VALUES, *DEFAULTS)


def test_matlab_save_ascii(read):
    lines = ("".join(f"{v:16.7e}" for v in row) + "\n" for row in VALUES)
    check(read("".join(lines)), VALUES, *DEFAULTS)


@pytest.mark.parametrize(
    "printed",
    [
        str(VALUES),
        repr(VALUES),
        str(VALUES.tolist()),
        "D = [" + ";\n     ".join(" ".join(map(str, row)) for row in VALUES) + "];",
        "[" + "; ".join(", ".join(map(str, row)) for row in VALUES) + "]",
    ],
)
def test_a_matrix_pasted_from_a_console(read, printed):
    check(read(printed), VALUES, *DEFAULTS)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("locale", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
@pytest.mark.parametrize("values", [VALUES, (1000 * VALUES).round().astype(int)])
def test_the_numbered_labels_of_pandas_become_default_ids(read, index, header, locale, values):
    frame = pytest.importorskip("pandas").DataFrame(values)
    check(read(frame.to_csv(index=index, header=header, **locale)), values, *DEFAULTS)


def test_pandas_with_names_and_an_index_saved_twice(read):
    pandas = pytest.importorskip("pandas")
    once = pandas.DataFrame(VALUES, SENSORS, SOURCES).to_csv()
    check(read(once))
    check(read(pandas.read_csv(io.StringIO(once)).to_csv()))


def test_labels_that_count_from_one_are_known_to_the_rig_by_both_names(read):
    rows = [",1,2,3,4,5", *(f"{n},{','.join(map(str, r))}" for n, r in enumerate(VALUES, 1))]
    check(read("\n".join(rows)), VALUES, *DEFAULTS)
    rows[0] = "sensor," + ",".join(SOURCES)
    assert read("\n".join(rows)).aliases["1"] == "sensor0"


def test_a_column_of_remarks_is_skipped_with_a_warning(read):
    remarks = ["Notes", "", "loose cable", "", ""]
    with pytest.warns(UserWarning, match="column 7 holds words"):
        check(
            read("".join(f"{a},{b}\n" for a, b in zip(text().splitlines(), remarks, strict=True)))
        )


def test_standard_deviations_follow_a_sensor_that_is_moved_or_renamed(read):
    stated = "# stddev of b,3,4\n# stddev of a,1,2\n"
    for names in ("ba", "xa", "xy"):
        table = read(f"{names[0]},1.5,2.5\n{names[1]},3.5,4.5\n{stated}")
        assert_array_equal(table.measurements.stddev, [[3, 4], [1, 2]])
    assert_array_equal(read(f"a,1.5,2.5\nb,3.5,4.5\n{stated}").measurements.stddev[0], [1, 2])
    with pytest.raises(InputError, match='no full "# stddev" row for "x"'):
        read(f"a,1.5,2.5\nx,3.5,4.5\n{stated}")


@pytest.mark.parametrize("delimiter", [" ", ","])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("names", [True, False])
@pytest.mark.parametrize(
    "title",
    [
        "Arrival times in seconds",
        "Measured in the lab today",
        "Measurement 3 of 5",
        "Rows: sensors; columns: sources",
        "Times of arrival, in s, lab A, second try",
    ],
)
def test_a_sentence_as_wide_as_the_table_is_no_header(read, delimiter, header, names, title):
    table = read(f"{title}\n{text(VALUES, delimiter, header=header, names=names)}")
    check(table, VALUES, SENSORS if names else DEFAULTS[0], SOURCES if header else DEFAULTS[1])


def test_a_header_one_name_short_does_not_turn_values_into_names(read):
    with pytest.warns(UserWarning, match="row 1 is too short to name the 5 columns"):
        check(read("a,b,c,d\n" + text(header=False, names=False)), VALUES, *DEFAULTS)


def test_numeric_ids_around_whole_millimetres(read):
    table = read(",201,202,203\n17,1500,2510,930\n42,3320,870,1210\n")
    check(table, [[1500, 2510, 930], [3320, 870, 1210]], ("17", "42"), ("201", "202", "203"))


def test_a_markdown_table(read):
    header, *rows = (f"| {line} |" for line in text(delimiter=" | ").splitlines())
    check(read("\n".join([header, "|:---" * 6 + "|", *rows])))


def test_transpose(read):
    table = read(text(), transpose=True)
    check(table, VALUES.T, SOURCES, SENSORS)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text().encode("utf-16"))))
    check(read_table("-"))


def test_thousands_separators_that_other_cells_explain(read):
    table = read("1.234,5;987,25;2.000,0\n1 234,5;3,5;4,5\n")
    assert_array_equal(table.measurements.values, [[1234.5, 987.25, 2000], [1234.5, 3.5, 4.5]])


def test_a_mark_that_may_be_decimal_or_thousands_is_asked_about(read):
    doubtful = "1,234\t987\t2,500\n3,100\t1,020\t640\n"
    with pytest.raises(InputError, match=r'row 1, column 1: in "1,234" .* give --decimal'):
        read(doubtful)
    assert read(doubtful, decimal=".").measurements.values[0, 0] == 1234
    assert read(doubtful, decimal=",").measurements.values[0, 0] == 1.234


def test_infinite_entries_count_as_not_measured(read):
    with pytest.warns(UserWarning, match="1 infinite entries .* row 2, column 1"):
        assert np.isnan(read("1.5,2.5\ninf,3.5\n").measurements.values[1, 0])


@pytest.mark.parametrize("labels", [True, False])
@pytest.mark.parametrize("entry", ["oops", "1.2.3", "1.5 m", "#DIV/0!", "=1+1", "1_0"])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 2), (2, 0), (3, 0), (3, 4)])
def test_an_entry_that_is_no_number_is_reported_with_its_place(read, labels, entry, row, column):
    content = text(header=labels, names=labels).replace(f"{VALUES[row, column]:.4f}", entry)
    with pytest.raises(InputError) as refusal:
        read(content)
    place = f"row {row + 1 + labels}, column {column + 1 + labels}"
    assert f'table.csv: {place}: "{entry}" is not a number' in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the table is empty"),
        ("# only a comment\n", "the table is empty"),
        ("sensor,a,b,c\n", "the table holds no numbers"),
        ("nan,nan\nnan,nan\n", "nothing is measured"),
        ("1.5,2.5,3.5\n1.5,2.5\n1.5,2.5,3.5\n", "row 2 has 2 entries where the others have 3"),
        (text(decimal=",", header=False, names=False), "both the decimal mark and the delimiter"),
        (text().replace("m4", "m3"), 'duplicate id "m3"'),
        (text().replace("m4", "m" * 300), "longer than 256 characters"),
        (text().replace("m4", "Total"), "remove the summary row"),
        (text().replace("m3", '"m3'), "row 4"),
        (text().replace("m4", '"m4').rstrip(), "row 5 is not split like the others"),
        (text(header=False).replace(",", " ", 5), "row 1 is not split like the others"),
        (str(np.ones((40, 40))), "leaves entries out"),
        (b"RIFF\0\0\0\0WAVE", "a recording"),
        (b"\xd0\xcf\x11\xe0\0\0", "old or encrypted Excel"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (text().encode("utf-16")[:-1], "cut off"),
    ],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: cannot be read: No such file"):
        read_table(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="Is a directory"):
        read_table(tmp_path)
