"""One walk, saved in the ways that loggers and people save it."""

import io
import re
from datetime import datetime, timezone

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose

from jssl_ros import InputError, limits
from jssl_ros.formats.logs import Logged, read_ranges, splitting
from jssl_ros.formats.logs import rows as batches
from jssl_ros.formats.tables import Table

pytestmark = pytest.mark.filterwarnings("error")

UNIX = 1_700_000_000
NAMES = ["A0", "A1", "A2", "A3", "A4"]
NUMBERS = ["0", "1", "2", "3", "4"]
HEX = ["1A2B", "0E15", "1150", "5E10", "9D03"]


def moment(walk, n):
    time, rng = walk.time[n], np.random.default_rng(n)
    x, y, z = walk.places[n].round(3)
    return {
        "n": n,
        "t": round(time, 1),
        "ms": 5000 + 100 * n,
        "ns": UNIX * 10**9 + 10**8 * n,
        "sec": UNIX + n // 10,
        "nsec": n % 10 * 10**8,
        "date": datetime.fromtimestamp(UNIX + time, timezone.utc),
        "x": x,
        "y": y,
        "z": z,
        "rssi": rng.uniform(-95, -70, 5).round(1).tolist(),
        "quality": rng.integers(1, 4),
    }


def long(walk, form, anchors=range(5)):
    rows = []
    for (n, m), value in np.ndenumerate(walk.ranges):
        if m in anchors:
            own = moment(walk, n) | {"m": m, "r": value, "mm": round(1000 * value), "hex": HEX[m]}
            own |= {"k": 5 * n + m, "a": walk.anchors[m], "true": round(value + 0.013, 3)}
            rows.append(form.format(**own | {"rssi": own["rssi"][m]}) + "\n")
    return "".join(rows)


def wide(walk, form):
    rows = []
    for n, values in enumerate(walk.ranges.tolist()):
        own = moment(walk, n) | {"r": values, "all": ",".join(map(str, values))}
        own["mm"] = ",".join(str(round(1000 * value)) for value in values)
        own["pairs"] = ",".join(f"{name},{v}" for name, v in zip(HEX, values, strict=True))
        own["keyed"] = dict(zip(NAMES, values, strict=True))
        own["spaced"] = " ".join(f"{name}:{v}" for name, v in own["keyed"].items())
        own["semi"], own["power"] = own["all"].replace(",", ";"), str(own["rssi"])[1:-1]
        rows.append(form.format(**own) + "\n")
    return "".join(rows)


@pytest.mark.parametrize(
    ("header", "form", "ids", "start"),
    [
        ("time,tag,anchor,range", "{t},T,A{m},{r}", NAMES, 0),
        ("Range (mm),Anchor ID,Time [ms]", "{mm},{hex},{ms}", HEX, 5),
        ("seq,stamp,id,rssi,distance,quality", "{k},{ns},{m},{rssi},{r},{quality}", NUMBERS, UNIX),
        ("t,x,y,z,beacon,true_range,dist", "{t},{x},{y},{z},A{m},{true},{r}", NAMES, 0),
        ("millis addr range_mm", "{ms} {hex} {mm}", HEX, 5),
        ("time anchor dist [mm]", "{t}   A{m}   {mm}", NAMES, 0),
        ("time,anchor,range\ns,,mm", "{t},A{m},{mm}", NAMES, 0),
        ("# time anchor r", "{t} {m} {r}", NUMBERS, 0),
        (",time,anchor,range", "{k},{t},{m},{r}", NUMBERS, 0),
        ("0,1,2", "{t},{m},{r}", NUMBERS, 0),
        ("Zeit;Knoten;Messwert", "{t};A{m};{r}", NAMES, 0),
        ("sec,nanosec,anchor,range", "{sec},{nsec},A{m},{r}", NAMES, UNIX),
        ("time,anchor,range", "{date:%Y-%m-%d %H:%M:%S.%f},A{m},{r}", NAMES, UNIX),
        ("time,anchor,range", "{date:%Y-%m-%dT%H:%M:%S.%f}+01:00,A{m},{r}", NAMES, UNIX - 3600),
        ("time;anchor;range", "{date:%d.%m.%Y %H:%M:%S,%f};A{m};{r}", NAMES, UNIX),
        ("date,time,anchor,range", "{date:%m/%d/%Y,%I:%M:%S.%f %p},A{m},{r}", NAMES, UNIX),
        ("time,anchor,range", "{date:%H:%M:%S.%f},A{m},{r}", NAMES, UNIX % 86400),
        ("time,anchor,range", "{sec},A{m},{r}", NAMES, UNIX),
        ("anchor,time,range", "#A{m},{t},{r}", ["#" + name for name in NAMES], 0),
        ("frame,anchor,range", "{n},A{m},{r}", NAMES, None),
        ("time,anchor,range", "{date:%d-%b-%Y %H:%M:%S.%f},A{m},{r}", NAMES, UNIX),
        ("", "{date:%a %b %d %H:%M:%S %Y},A{m},{r}", NAMES, UNIX),
        ("time,anchor,range", "{date:%Y%m%d%H%M%S.%f},A{m},{r}", NAMES, UNIX),
        ("time,anchor,range", "{date:%M:%S.%f},A{m},{r}", NAMES, UNIX % 3600),
        ("time,tx,rx,range", "{t},A{m},T,{r}", NAMES, 0),
        ("time,node,peer,range", "{t},9,{m},{r}", NUMBERS, 0),
        ("", "{k},{hex},{r}", HEX, None),
        ("anchor,range", "A{m},{r}", NAMES, None),
        ("", "{t},{m},{r}", NUMBERS, 0),
        ("", "{ms},{hex},{r},{rssi}", HEX, 5),
        ("", "{k} {ns} 7 {m} {r} {rssi} {quality}", NUMBERS, UNIX),
        ("", "{t},{x},{y},{z},{r},{a[0]},{a[1]},{a[2]},{m}", NUMBERS, 0),
        ("", "{t:.18e}\t{m:.18e}\t{r:.18e}\t", NUMBERS, 0),
        ("", "{date:%Y-%m-%d %H:%M:%S.%f} 0x{hex} {r}", ["0x" + name for name in HEX], UNIX),
        ("", "{sec},{nsec},A{m},1,0.5,0.1,60.0,{r},0.0", NAMES, UNIX),
        ("", "{t} from: {hex} Range: {r} m RX power: {rssi} dBm", HEX, 0),
        ("", "{hex},{r}", HEX, None),
    ],
)
def test_long_logs(walk, read, check, header, form, ids, start):
    check(read(header + "\n" * bool(header) + long(walk, form)), ids, start)


@pytest.mark.parametrize(
    ("header", "form", "ids", "start"),
    [
        ("time,A0,A1,A2,A3,A4", "{t},{all}", NAMES, 0),
        ("A0,A1,A2,A3,A4,time", "{all},{t}", NAMES, 0),
        (
            "anchor0,anchor1,anchor2,anchor3,anchor4,t",
            "{all},{t}",
            ["anchor" + n for n in NUMBERS],
            0,
        ),
        ("t,A,B,C,D,E", "{t},{all}", list("ABCDE"), 0),
        (
            "range_time,num_anchors,range0,range1,range2,range3,range4",
            "{t},{quality},{all}",
            NUMBERS,
            0,
        ),
        ("x,y,z,A0,A1,A2,A3,A4", "{x},{y},{z},{all}", NAMES, None),
        ("seq,dist0,dist1,dist2,dist3,dist4", "{n},{all}", NUMBERS, None),
        (
            "t,range_a,range_b,range_door,range_desk,range_e",
            "{t},{all}",
            ["a", "b", "door", "desk", "e"],
            0,
        ),
        ("t,1150,1151,1152,1153,1A2B", "{t},{all}", ["1150", "1151", "1152", "1153", "1A2B"], 0),
        ("time,0,1,2,3,4", "{t},{all}", NUMBERS, 0),
        ("timestamp," + ",".join(HEX), "{ns},{all}", HEX, UNIX),
        (
            "t,door,desk,lamp,shelf,window",
            "{t},{all}",
            ["door", "desk", "lamp", "shelf", "window"],
            0,
        ),
        ("time_ms," + ",".join(f"{name} [mm]" for name in NAMES), "{ms},{mm}", NAMES, 5),
        (
            "seq,time,x,y,z,d0,d1,d2,d3,d4",
            "{n},{t},{x},{y},{z},{all}",
            ["d" + n for n in NUMBERS],
            0,
        ),
        (
            "time,tag,"
            + ",".join(f"{kind}_{name}" for kind in ("range", "rssi") for name in NAMES),
            "{t},7,{all},{power}",
            NAMES,
            0,
        ),
        ("time," + ",".join(f"id{n},dist{n}" for n in range(5)), "{t},{pairs}", HEX, 0),
        ("time,ranges", '{t},"{r}"', NUMBERS, 0),
        ("time,ranges,rssi", "{t},{r},{rssi}", NUMBERS, 0),
        ("time,ranges", "{t},{semi}", NUMBERS, 0),
        ("time,anchors,ranges", '{t},"' + str(HEX) + '","array(\'d\', {r})"', HEX, 0),
        ("time,ranges", '{t},"{keyed}"', NAMES, 0),
        ("time,ranges", "{t},{spaced}", NAMES, 0),
        (
            "%time,field.header.seq,field.header.stamp,field.tag_id,"
            + ",".join(f"field.{kind}{n}" for kind in ("anchor_ids", "ranges") for n in range(5)),
            "{ns},{n},{ns},T," + ",".join(NAMES) + ",{all}",
            NAMES,
            UNIX,
        ),
        (
            "%time,field.role,field.id," + ",".join(f"field.dis_arr{n}" for n in range(6)),
            "{ns},2,0,{all},0.0",
            NUMBERS,
            UNIX,
        ),
        ("%time," + ",".join(f"field.data{n}" for n in range(5)), "{ns},{all}", NUMBERS, UNIX),
        ("", "{t},{all}", NUMBERS, 0),
        ("", "{n},{ns},{all},{power}", NUMBERS, UNIX),
        ("", "{t},{pairs}", HEX, 0),
        ("", "{t} {r}", NUMBERS, 0),
        ("", "{sec},{nsec},map,T," + ",".join(NAMES) + ",{all}", NAMES, UNIX),
    ],
)
def test_wide_logs_and_lists(walk, read, check, header, form, ids, start):
    check(read(header + "\n" * bool(header) + wide(walk, form)), ids, start)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").replace(".", ","),
        lambda text: text.replace(",", ", "),
        lambda text: text.replace(",", " | "),
        lambda text: re.sub(r"([^,\n]+)", r'"\1"', text),
        lambda text: text.replace("\n", ",\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\n\n,,\n", 9),
        lambda text: "Hall B, second run of 3 May\n\n" + text.upper() + "End of log\n",
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: text.replace("\n5.0,", "\n# the door opens\n#5.0,A0,99\n5.0,", 1),
        lambda text: "".join(
            text.splitlines(True)[i] for i in [0, *range(text.count("\n") - 1, 0, -1)]
        ),
    ],
)
def test_other_ordinary_ways_to_save(walk, read, check, change):
    check(read(change("time,anchor,range\n" + long(walk, "{t},A{m},{r}"))), NAMES)
    check(read(change("time,A0,A1,A2,A3,A4\n" + wide(walk, "{t},{all}"))), NAMES)


@pytest.mark.parametrize("delimiter", [",", ";", " "])
def test_a_long_file_is_read_like_a_short_one(walk, read, monkeypatch, delimiter):
    rows = ["time,seq,anchor,range,rssi", *long(walk, "{t},{k},00{m},{r},{rssi}").splitlines()]
    rows[100], rows[200], rows[300] = "2.0,7,000,3", "#4.0,7,000,3.5,-80", "6.0,7,000,nan,-80"
    rows[400], rows[500] = rows[400] + ",7", "9.9,7,000,3.1x,-80"
    text = "\n".join(rows).replace(",", delimiter).replace(".", "," if delimiter == ";" else ".")
    found = []
    monkeypatch.setattr(splitting, "_BLOCK", 1000)
    for least in (10**9, 0):
        monkeypatch.setattr(batches, "_LONG", least)
        with pytest.warns(UserWarning, match="row 101 cannot be read .* nor can 2 more"):
            found.append(read(text).in_metres(343.0))
    assert list(found[0].anchor) == list(found[1].anchor)
    assert len(found[0].range) == 595
    assert_allclose([found[0].time, found[0].range], [found[1].time, found[1].range])


def test_input_past_a_limit_is_refused(walk, read, monkeypatch):
    with pytest.raises(InputError, match="may name 512 anchors"):
        read("time,anchor,range\n" + 2 * long(walk, "{t},A{k},{r}"))
    monkeypatch.setattr(limits, "MAX_LOG_RANGES", 500)
    with pytest.raises(InputError, match="the limit is 500 ranges"):
        read(wide(walk, "{t},{all}"))


def test_a_workbook_and_an_array(walk, read, check):
    table = pandas.read_csv(io.StringIO("time,anchor,range\n" + long(walk, "{t},{m},{r}")))
    np.save(array := io.BytesIO(), table.to_numpy())
    check(read(array.getvalue()), NUMBERS)
    table["time"] = pandas.to_datetime(table["time"] + UNIX, unit="s").dt.round("ms")
    table.to_excel(book := io.BytesIO(), startrow=2)
    check(read(book.getvalue()), NUMBERS, UNIX)


@pytest.mark.parametrize(
    ("header", "form", "ids", "joined_ids"),
    [
        ("time,id,range\n", "{t},{hex},{r}", HEX, HEX),
        ("", "{t},{m},{r}", NUMBERS, NUMBERS),
        ("time,frame_id,range\n", "{t},uwb,{r}", NAMES, list("12345")),
        ("time,range\n", "{t},{r}", NAMES, list("12345")),
        ("", "{t} {r}", NAMES, list("12345")),
    ],
)
def test_a_file_for_each_anchor(walk, read, check, tmp_path, header, form, ids, joined_ids):
    paths = [tmp_path / f"uwb_{name}.csv" for name in NAMES]
    for anchor, path in enumerate(paths):
        path.write_text(header + long(walk, form, [anchor]))
    check(read_ranges(paths), ids)
    check(read("".join(path.read_text() for path in paths)), joined_ids)


def test_files_are_stretches_or_tags_by_their_times(walk, check, tmp_path):
    rows = long(walk, "{t},A{m},{r}").splitlines(True)
    paths = [tmp_path / "left.csv", tmp_path / "right.csv"]
    for path, own in zip(paths, (rows[:300], rows[300:]), strict=True):
        path.write_text("time,anchor,range\n" + "".join(own))
    check(read_ranges(paths), NAMES)
    paths[1].write_text(paths[0].read_text())
    assert read_ranges(paths).ranges.tags == ["left", "right"]


@pytest.mark.parametrize(
    ("header", "form", "make", "ids"),
    [
        ("time,anchor,range_raw,range_filtered\n", "{t},A{m},{r},{true}", long, NAMES),
        ("", "{t},{m},{r},{true}", long, NUMBERS),
        ("time,anchor,a,b\n", "{t},A{m},{r},{true}", long, NAMES),
        ("", "{t},{x},{y},{z},{all}", wide, NUMBERS),
        ("", "{t},{m},{mm}", long, NUMBERS),
    ],
)
def test_two_readings_are_refused_with_a_flag_that_works(
    walk, read, check, header, form, make, ids
):
    content = header + make(walk, form)
    with pytest.raises(InputError) as refusal:
        read(content)
    option, value = re.search(r"--(columns|unit) (\S+)", str(refusal.value)).groups()
    check(read(content, **{option: value}), ids)


def test_named_columns_outrank_headings(walk, read, check):
    content = "range,when,who,there and back\n" + long(walk, "{true},{ms},A{m},{mm}")
    found = read(content, columns="time=when:ms,anchor=3,range=4/2:mm")
    assert_allclose(found.in_metres(343.0).range, walk.ranges.ravel() / 2)
    with pytest.raises(InputError, match='no column "wen" \\(did you mean "when"'):
        read(content, columns="time=wen")


def test_stamps_and_counters_are_never_ranges(walk, read):
    for content in (long(walk, "{ns},A{m},{k}"), "time,anchor,seq\n" + long(walk, "{t},{m},{k}")):
        with pytest.raises(InputError):
            read(content)
    with pytest.raises(InputError, match="source 6 count up or are stamps"):
        read(wide(walk, "{all},{ns}"), columns="matrix")
    assert read(wide(walk, "{n},{all}"), transpose=True).measurements.values.shape == (5, 120)


def test_a_matrix_stays_a_matrix(walk, read):
    line = np.linspace([0, 0, 0], [3, 0, 0], 64)
    along = np.linalg.norm(line[:, None] - (walk.anchors - [3.5, 0, 0]), axis=2)
    for matrix in (walk.ranges, walk.ranges.T, (100 * walk.ranges).round(), along.round(3)):
        found = read("\n".join(",".join(f"{value:g}" for value in row) for row in matrix))
        assert isinstance(found, Table)
        assert_allclose(found.measurements.values, matrix)


def test_failed_ranges_and_torn_lines(walk, read):
    rows = long(walk, "{t},A{m},{r}").splitlines()
    for row, cell in enumerate(["0", "-1", "", "nan", "inf", "65535", "65535"], 10):
        rows[row] = f"{rows[row].rpartition(',')[0]},{cell}"
    rows[50], rows[-1] = "1.0,A0,3.1.0,A1,4.2", "11.9,A"
    with pytest.warns(UserWarning, match="row 52 cannot be read .* nor can 1 more: left out"):
        found = read("\n".join(["time,anchor,range", *rows]))
    assert len(found.ranges.value) == 600 - 9
    assert found.ranges.value.max() < 10
    rows[100::10] = ["1.0,A0"] * 50
    with pytest.raises(InputError, match="row 52 cannot be read"):
        read("\n".join(["time,anchor,range", *rows]))


def test_noise_on_the_line_is_reported_and_spoils_nothing_else(walk, read):
    rows = long(walk, "{t},A{m},{r}").splitlines()
    rows[0], rows[1], rows[9] = "x" + rows[0], f"\x1b[32m{rows[1]}\x1b[0m", "0.1,A4,\0\0\0"
    with pytest.warns(UserWarning) as caught:
        found = read("\n".join(["time,anchor,range", *rows, "12.0,AA3,4.1"]))
    assert ["row 2 cannot" in str(caught[0].message), '"AA3"' in str(caught[1].message)] == [
        True
    ] * 2
    assert (sorted(found.ranges.anchors), len(found.ranges.value)) == (NAMES, 598)


def test_anchors_in_turn_need_their_ids(walk, read):
    with pytest.raises(InputError, match="several anchors in turn"):
        read("time,range\n" + long(walk, "{k}.5,{r}"))


def test_messages_whose_lists_vary_in_length(walk, read):
    rows = wide(walk, "{sec},{nsec},map,T," + ",".join(NAMES) + ",{all}").splitlines()
    for n in range(0, 120, 3):
        cells = rows[n].split(",")
        rows[n] = ",".join(cells[:5] + cells[6:10] + cells[11:])
    log = read("\n".join(rows)).in_metres(343.0)
    assert_allclose(log.range[log.anchor == "A1"], np.delete(walk.ranges[:, 1], np.s_[::3]))
    assert_allclose(log.range[log.anchor == "A4"], walk.ranges[:, 4])


def test_ids(walk, read, check):
    content = "time,tag,anchor,range\n" + long(walk, "{t},0,{m},{r}")
    check(read(content), NUMBERS, tag="tag0")
    with pytest.warns(UserWarning, match='"a1" is taken to be "A1"'):
        check(read(content.replace(",0,", ",T,A").replace("9,T,A1", "9,T,a1")), NAMES)


@pytest.mark.parametrize("form", ["{t},T,A{m},{r}", "{t},A{m},T,{r}"])
def test_the_end_that_moves_is_the_tag(walk, read, form):
    between = "".join(f"{n / 10},A0,A1,{7.4 + n % 3 / 100}\n" for n in range(30))
    log = read("time,from,to,range\n" + long(walk, form) + between).in_metres(343.0)
    assert_allclose(log.range[log.tag == "T"], walk.ranges.ravel())
    assert set(log.anchor[log.tag != "T"]) == {"A1"}


@pytest.mark.parametrize("header", ["from,to,range\n", "anchor1,anchor2,distance\n", "a,b,d\n", ""])
def test_ranges_between_fixed_points(walk, read, header):
    pairs = [(a, b) for a in range(5) for b in range(a)]
    lengths = [round(np.linalg.norm(walk.anchors[a] - walk.anchors[b]), 3) for a, b in pairs]
    rows = [f"A{a},A{b},{value}\n" for (a, b), value in zip(pairs, lengths, strict=True)]
    log = read(header + "".join(rows)).in_metres(343.0)
    assert log.time is None
    assert list(zip(log.tag, log.anchor, strict=True)) == [(f"A{a}", f"A{b}") for a, b in pairs]
    assert_allclose(log.range, lengths)


def test_stddev_has_a_unit_of_its_own(walk, read):
    found = read("time,anchor,range [m],stddev (mm)\n" + long(walk, "{t},A{m},{r},2{m}"))
    assert_allclose(found.in_metres(343.0).stddev[:3], [0.020, 0.021, 0.022])


def test_it_says_how_it_read_the_file(walk, read):
    found = read("stamp,rssi,id,dist_mm\n" + long(walk, "{ns},{rssi},{hex},{mm}"))
    assert isinstance(found, Logged)
    assert found.how == "columns time=stamp,anchor=id,range=dist_mm, times in ns"
    assert re.fullmatch(
        r"600 ranges of \d+ to \d+ mm, from 1 tag \(tag\) to 5 anchors \(1A2B, .*\), "
        r"over 11.9 s, 50.4 a second",
        found.description,
    )


def serial(walk, kit, prefix):
    lines = ["dwm> " + kit]
    for n, values in enumerate(walk.ranges):
        pairs = list(zip(HEX, values, strict=True))
        line = {
            "les": " ".join(f"{a}[0.00,4.00,2.00]={v:.2f}" for a, v in pairs)
            + " le_us=2500 est[2.61,2.30,1.02,80]",
            "lec": "DIST,5,"
            + ",".join(f"AN{k},{a},0.00,4.00,2.00,{v:.2f}" for k, (a, v) in enumerate(pairs))
            + ",POS,2.61,2.30,1.02,80",
            "at": f"AT+RANGE=tid:2,mask:1F,seq:{n},range:("
            + ",".join(str(round(100 * v)) for v in values)
            + ",0,0,77),ancid:(0,1,2,3,4,-1,-1,7)",
        }[kit]
        lines.append(prefix.format(**moment(walk, n)) + line)
    return lines


@pytest.mark.parametrize("kit", ["les", "lec", "at"])
@pytest.mark.parametrize(
    ("prefix", "start"),
    [
        ("", None),
        ("{t} ", 0),
        ("{ms},", 5),
        ("[{date:%Y-%m-%d %H:%M:%S.%f}] ", UNIX),
        ("{date:%H:%M:%S.%f} -> ", UNIX % 86400),
    ],
)
def test_serial_lines(walk, read, check, kit, prefix, start):
    lines = serial(walk, kit, prefix)
    lines.insert(9, lines[9][:-50] + lines[10][-9:-2] + "]=")
    with pytest.warns(UserWarning, match="row 10 cannot be read"):
        found = read("\r\n".join(lines))
    check(found, NUMBERS if kit == "at" else HEX, start)
