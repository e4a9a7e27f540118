"""The time and memory it takes to read a log of a million rows, beside pandas.read_csv.

python benchmarks/reading.py [ROWS]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

READERS = {
    "pandas": "import pandas; read = lambda path: pandas.read_csv(path, **{options})",
    "jssl": "from jssl_ros.formats.logs import read_ranges;"
    "read = lambda path: read_ranges(path).in_metres(343.0)",
}
TIMED = """
import re, sys, time
start = time.process_time()
read(sys.argv[1])
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time() - start, int(peak) / 1024)
"""
# The header, a row, and what pandas must be told.
FORMS = {
    "plain": ("time,tag,anchor,range", "{t:.3f},T,A{m},{r[0]:.3f}", {}),
    "among 9 columns": (
        "%time,field.stamp,field.id,field.x,field.y,field.z,field.distance,field.rssi,field.fp",
        "{ns},{ns},{m},1.5,2.5,0.5,{r[0]},-79.43,-80.85",
        {},
    ),
    "no header, spaces": ("", "{t:.3f} {m} {r[0]:.3f}", {"sep": " ", "header": None}),
    "dates": ("time,anchor,range", "{date},A{m},{r[0]:.3f}", {"parse_dates": ["time"]}),
    "decimal comma": ("time;anchor;range", "{t:.3f};A{m};{r[0]:.3f}", {"sep": ";", "decimal": ","}),
    "a torn line in 1000": (
        "time,anchor,range",
        "{t:.3f},A{m}{torn},{r[0]:.3f}",
        {"on_bad_lines": "skip"},
    ),
    "wide, 8 anchors": (
        "time," + ",".join(f"A{m}" for m in range(8)),
        "{t:.3f}," + ",".join(f"{{r[{m}]:.3f}}" for m in range(8)),
        {},
    ),
}


def write(path, header, form, count):
    rng = np.random.default_rng(0)
    stamps = 1_700_000_000 * 10**9 + 10**7 * np.arange(count)
    dates = stamps.astype("datetime64[ns]").astype("datetime64[ms]").astype(str)
    ranges = 3 + (np.arange(count)[:, None] + np.arange(8)) % 8 + rng.normal(0, 0.1, (count, 8))
    rows = (
        form.format(
            t=ns / 1e9, ns=ns, date=date, m=n % 8, torn=",1" * (n % 1000 == 999), r=own.tolist()
        )
        for n, (ns, date, own) in enumerate(zip(stamps.tolist(), dates, ranges, strict=True))
    )
    text = "\n".join([header, *rows]).lstrip() + "\n"
    path.write_text(text.replace(".", ",") if ";" in header else text)


def main():
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    print(
        "| Form | pandas | jssl | Of twice pandas plus 1 s | Peak memory |\n|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for name, (header, form, options) in FORMS.items():
            write(path, header, form, count)
            found = []
            for reader in READERS.values():
                command = [
                    sys.executable,
                    "-Wignore",
                    "-c",
                    reader.format(options=options) + TIMED,
                    path,
                ]
                found.append(list(map(float, subprocess.check_output(command).split())))
            (base, _), (own, memory) = found
            share = own / (2 * base + 1)
            print(f"| {name} | {base:.2f} s | {own:.2f} s | {share:.0%} | {memory:.0f} MiB |")


if __name__ == "__main__":
    main()
