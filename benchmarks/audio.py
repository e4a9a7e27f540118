"""From WAV files to positions in simulated rooms, and the speed of extraction.

python -m benchmarks.audio [sweeps] [claps] [measured] [speed]

Simulating the rooms takes a few minutes. --cache keeps their recordings for the next run.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from scipy import signal

from benchmarks.common import hardware
from benchmarks.process import run_jssl
from jssl_ros import Rig, localize
from jssl_ros.arrays import Floats
from jssl_ros.audio import Extraction, extract, write_simulated_takes
from jssl_ros.audio.simulator.takes import Room
from jssl_ros.solver.alignment import aligned_errors

PARTS = ("sweeps", "claps", "measured", "speed")
SWEEPS = {"sensors": 8, "sources": 10, "rt60": 0.6, "snr": 5.0}
CLAPS = {"sensors": 10, "sources": 30, "rt60": 0.4, "snr": 20.0, "sound": "clap"}
DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "dechorate_rirs"
SPEED = Rig().speed


def recordings(cache: Path, seed: int, **options: Any) -> tuple[list[Path], Path | None]:
    """A room's takes and its probe, which are simulated unless the cache has them."""
    folder = cache / "-".join(map(str, [*options.values(), seed]))
    if not folder.is_dir():
        draft = Path(tempfile.mkdtemp(dir=cache))
        write_simulated_takes(draft, seed=seed, **options)
        draft.rename(folder)
    return sorted(folder.glob("take*.wav")), next(folder.glob("probe.wav"), None)


def join(takes: list[Path], path: Path, times: int = 1) -> Path:
    """Put takes end to end, as one long recording."""
    info = soundfile.info(takes[0])
    with soundfile.SoundFile(path, "w", info.samplerate, info.channels, "PCM_24") as file:
        for take in takes * times:
            file.write(soundfile.read(take)[0])
    return path


def pick_errors(found: Extraction, room: Room) -> Floats:
    """Seconds. Where each sound has an offset of its own, that is taken out."""
    table = found.measurements
    errors = table.values - room.times
    if table.offsets == "per_source":
        errors -= np.nanmedian(errors, axis=0)
    return errors


def rooms(cache: Path, scratch: Path, count: int, goal: float, options: dict[str, Any]) -> None:
    """Sweeps come as one file each, and claps as one long recording."""
    means, sensor_means, statuses, covered, errors, stddev = [], [], [], [], [], []
    for seed in range(count):
        room = Room(seed=seed, **options)
        takes, probe = recordings(cache, seed, **options)
        found = extract(takes if probe else [join(takes, scratch / "claps.wav")], probe)
        table = found.measurements
        result = localize(
            SPEED * table.values,
            Rig.from_dict({"offsets": table.offsets}),
            stddev=SPEED * table.stddev,
        )
        truth = np.vstack([room.sensors, room.sources])
        missed = aligned_errors(np.vstack([result.sensors, result.sources]), truth)
        means.append(missed.mean())
        sensor_means.append(aligned_errors(result.sensors, room.sensors).mean())
        statuses.append(result.status)
        covered += list(missed <= np.r_[result.sensor_radius, result.source_radius])
        errors += list(SPEED * np.abs(pick_errors(found, room)).ravel())
        stddev += list(SPEED * table.stddev.ravel())

    print(f"{count} rooms of {options}: {statuses.count('unique')} unique")
    for name, values in (("all points", means), ("microphones", sensor_means)):
        print(
            f"  mean error of {name}: median {1e3 * np.median(values):.2f} mm, "
            f"worst room {1e3 * np.max(values):.2f} mm, "
            f"within {1e3 * goal:g} mm in {np.sum(np.less(values, goal))} rooms"
        )
    print(f"  points within their 95 % radius: {np.mean(covered):.1%}")
    heard = np.isfinite(errors)
    errors, stddev = np.array(errors)[heard], np.array(stddev)[heard]
    print(
        f"  picks: {heard.mean():.1%} heard, median error {1e3 * np.median(errors):.2f} mm, "
        f"median stddev {1e3 * np.median(stddev):.2f} mm, "
        f"{np.mean(errors < 1.96 * stddev):.1%} within their 95 % interval, "
        f"{np.mean(errors > 0.03):.2%} off by over 3 cm"
    )


def measured() -> None:
    if not DATA.is_dir():
        print("measured responses: skipped, since ../shared/data is absent")
        return
    table = extract([DATA / "rirs.wav"], impulse_responses=True).measurements
    seconds = np.abs(table.values[:, 0] - np.loadtxt(DATA / "toa.csv"))
    samples = seconds * soundfile.info(DATA / "rirs.wav").samplerate
    print(
        f"measured responses (dEchorate): {np.median(samples):.2f} samples from the authors' "
        f"picks in the median, {samples.max():.2f} at worst"
    )


def speed(cache: Path, scratch: Path) -> None:
    """Against the length of the sound, and against reading it and one plain matched filter."""
    takes, probe = recordings(cache, 0, **SWEEPS)
    claps, _ = recordings(cache, 0, **CLAPS)
    played = soundfile.read(probe)[0][::-1, None]
    print("speed, 8 channels at 48 kHz, best of 3:")
    for name, files, known in (
        ("sweeps, a file each", takes, probe),
        ("sweeps, one file", [join(takes, scratch / "sweeps.wav", 3)], probe),
        ("claps, one file", [join(claps, scratch / "claps.wav", 2)], None),
    ):
        ours, plain = [], []
        for _ in range(3):
            start = time.process_time()
            extract(files, known, channels=range(1, 9))
            middle = time.process_time()
            for file in files:
                signal.oaconvolve(soundfile.read(file)[0][:, :8], played, axes=0).argmax(axis=0)
            ours.append(middle - start)
            plain.append(time.process_time() - middle)
        length = sum(soundfile.info(file).duration for file in files)
        print(
            f"  {name}: {length / min(ours):.0f} x real time, "
            f"{min(ours) / min(plain):.1f} x the time of a plain matched filter"
        )
    for times in (3, 30):
        path = join(takes, scratch / "sweeps.wav", times)
        used = run_jssl("extract", path, "--probe", probe, "-o", scratch / "times.csv")
        print(
            f"  jssl extract, {soundfile.info(path).duration / 60:.0f} min, a file of "
            f"{path.stat().st_size / 2**20:.0f} MB: the process peaks at {used.megabytes:.0f} MB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (all)")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keep the recordings here")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}: choose from {', '.join(PARTS)}")
    print(hardware())
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        cache = args.cache or scratch
        cache.mkdir(parents=True, exist_ok=True)
        parts = {
            "sweeps": lambda: rooms(cache, scratch, 10, 0.003, SWEEPS),
            "claps": lambda: rooms(cache, scratch, 5, 0.02, CLAPS),
            "measured": measured,
            "speed": lambda: speed(cache, scratch),
        }
        for part in args.parts or PARTS:
            parts[part]()


if __name__ == "__main__":
    main()
