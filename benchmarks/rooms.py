"""From the files of phones, arrays and sound cards to the microphones, blind, in simulated rooms.

python -m benchmarks.rooms [KIND ...] [--rooms 20] [--cache FOLDER]

Simulating all rooms takes half an hour and 9 GB, which --cache keeps for the next run.
Ctrl-C prints the figures of the rooms so far.
"""

import argparse
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from benchmarks.common import hardware, print_table
from benchmarks.process import run_jssl
from jssl_ros import InputError, Rig, warm_up
from jssl_ros.arrays import Floats
from jssl_ros.audio import localize_recordings, write_simulated_recordings
from jssl_ros.audio.writing import write_lossy
from jssl_ros.solver.alignment import aligned_errors

ROOM = {"sensors": 8, "rt60": 0.4, "snr": 20.0}
HIDDEN = {"recorders": "card", "behind": 20.0, "blocked": 0.1}
# For each kind, the mean error in metres that a room should stay within, and its scenery.
KINDS: dict[str, tuple[float, dict[str, Any]]] = {
    "phones": (0.03, {"recorders": "phones", "sound": "clap", "sources": 30}),
    "phones-aac": (0.04, {}),
    "arrays": (0.02, {"recorders": "arrays", "sound": "sweep", "sources": 24}),
    "blocked-sweeps": (0.005, {**HIDDEN, "sound": "sweep", "sources": 24}),
    "blocked-claps": (0.02, {**HIDDEN, "sound": "clap", "sources": 30}),
    "carried-beat": (0.02, {"recorders": "card", "sound": "beat", "sources": 30}),
    "carried-steady": (0.10, {"recorders": "card", "sound": "steady", "sources": 30}),
}


class Room(NamedTuple):
    files: list[Path]
    probe: Path | None
    rig: Path
    sensors: Floats


class Outcome(NamedTuple):
    status: str
    errors: Floats
    radii: Floats


def room(cache: Path, kind: str, seed: int) -> Room:
    """It is simulated unless the cache has it."""
    folder = cache / f"{kind}-{seed}"
    if not folder.is_dir():
        draft = Path(tempfile.mkdtemp(dir=cache))
        if kind == "phones-aac":
            plain = room(cache, "phones", seed)
            for path in plain.files:
                write_lossy(draft / f"{path.stem}.m4a", *soundfile.read(path, always_2d=True))
            rig, sensors = Rig(), plain.sensors
        else:
            made = write_simulated_recordings(draft, seed=seed, **ROOM, **KINDS[kind][1])
            rig, sensors = made.rig, made.sensors
        (draft / "rig.yaml").write_text(rig.to_yaml())
        np.save(draft / "sensors.npy", sensors)
        draft.rename(folder)
    probe = next(folder.glob("probe.wav"), None)
    files = sorted({*folder.glob("*.wav"), *folder.glob("*.m4a")} - {probe})
    return Room(files, probe, folder / "rig.yaml", np.load(folder / "sensors.npy"))


def solve(made: Room) -> Outcome:
    """A microphone that is not placed, or a refusal, counts as infinitely far off."""
    errors, radii = np.full(len(made.sensors), np.inf), np.zeros(len(made.sensors))
    try:
        result = localize_recordings(
            made.files, Rig.load(made.rig), probe=made.probe, on_warning=lambda _: None
        )
    except InputError:
        return Outcome("refused", errors, radii)
    placed = np.isfinite(result.sensors).all(axis=1)
    errors[placed] = aligned_errors(result.sensors[placed], made.sensors[placed])
    return Outcome(result.status, errors, result.sensor_radius)


def accuracy(kind: str, outcomes: list[Outcome]) -> list[Any]:
    goal, means = KINDS[kind][0], np.array([each.errors.mean() for each in outcomes])
    unique = [each for each in outcomes if each.status == "unique"]
    return [
        kind,
        f"{np.sum(means <= goal)} of {len(means)} within {1e3 * goal:g} mm",
        1e3 * np.median(means),
        1e3 * means.max(),
        len(unique),
        f"{np.mean([each.errors <= each.radii for each in outcomes]):.0%}",
        sum(bool(np.any(each.errors > 3 * each.radii)) for each in unique),
    ]


def cost(kind: str, made: Room) -> list[Any]:
    """Of the whole command, and against the length of the sound."""
    seconds = 2 * (KINDS[kind][1].get("sources", 30) + 1) if "carried" not in kind else 30
    probe = ["--probe", made.probe] if made.probe else []
    used = run_jssl("solve", *made.files, *probe, "--rig", made.rig)
    return [kind, seconds, used.seconds, seconds / used.seconds, used.megabytes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"{', '.join(KINDS)} (all)")
    parser.add_argument("--rooms", type=int, default=20, metavar="N", help="of each kind (20)")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keep the recordings here")
    args = parser.parse_args()
    if unknown := set(args.kinds) - set(KINDS):
        parser.error(f"unknown kind {unknown.pop()}: choose from {', '.join(KINDS)}")
    print(hardware())
    warm_up()
    outcomes: dict[str, list[Outcome]] = {kind: [] for kind in args.kinds or KINDS}
    with tempfile.TemporaryDirectory() as scratch:
        cache = args.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        with suppress(KeyboardInterrupt):
            for seed in range(args.rooms):
                for kind, found in outcomes.items():
                    found.append(last := solve(room(cache, kind, seed)))
                    error = f"{1e3 * last.errors.mean():.2f} mm"
                    print(kind, seed, last.status, error, file=sys.stderr, flush=True)
        rows = [accuracy(kind, found) for kind, found in outcomes.items() if found]
        header = ["Kind", "Rooms", "Median, mm", "Worst, mm", "Unique", "Within their radius"]
        print_table(
            f"Mean error of the microphones in rooms of {ROOM}",
            [*header, "Unique, yet beyond three radii"],
            rows,
        )
        costs = [cost(kind, room(cache, kind, 0)) for kind in outcomes]
    header = ["Kind", "Sound, s", "Processor, s", "Times real time", "Peak memory, MB"]
    print_table("jssl solve on the first room of each kind", header, costs)


if __name__ == "__main__":
    main()
