"""Candour in awkward scenes, and whether advice helps. The table is in docs/accuracy.md.

python -m benchmarks.awkward [SCENES]
"""

import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import on_all_cores, print_table
from benchmarks.scenes import KINDS, Scene
from jssl_ros import InputError, Result, localize, warm_up
from jssl_ros.result import Advice
from jssl_ros.rig import Distance
from jssl_ros.simulation import ranges_between
from jssl_ros.solver.alignment import aligned_errors


class Outcome(NamedTuple):
    ratios: list[float]  # of each placed sensor's error to its radius
    unique: bool
    named: bool  # the first sensor, as moved
    helped: list[bool]  # for each kind of advice
    refused: int


def followed(scene: Scene, result: Result, advice: list[Advice], rng: Any) -> Result:
    """Solve again as the advice says. New points are scattered over the scene and about it."""
    first, ranges, rig = advice[0], scene.ranges, scene.rig
    points = np.vstack([scene.sensors, scene.sources])
    if first.kind == "distance":
        place = dict(zip(result.sensor_ids + result.source_ids, points, strict=True))
        tapes = [
            Distance(a, b, float(np.linalg.norm(place[a] - place[b]) + rng.normal(0, 2e-3)), 2e-3)
            for a, b in (each.ids for each in advice)
        ]
        return localize(ranges, replace(rig, distances=(*rig.distances, *tapes)))
    if first.kind == "rig":
        key, value = first.text.split('"')[1].split(": ")
        return localize(ranges, rig.from_dict({key: int(value) if value.isdigit() else value}, rig))
    new = rng.uniform(points.min(axis=0) - 0.5, points.max(axis=0) + 0.5, (first.count, 3))
    if first.kind == "sources":
        more = ranges_between(scene.sensors, new)
    else:
        more = ranges_between(new, scene.sources)
        if rig.offsets == "per_source":
            more += np.median(ranges - ranges_between(scene.sensors, scene.sources), axis=0)
    more += rng.normal(0.0, scene.noise, more.shape)
    return localize(np.concatenate([ranges, more], axis=int(first.kind == "sources")), rig)


def run(kind: str, seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    scene = KINDS[kind](rng)
    result = localize(scene.ranges, scene.rig)
    ratios = aligned_errors(result.sensors, scene.sensors) / result.sensor_radius
    helped, refused = [], 0
    for way in dict.fromkeys(each.kind for each in result.advice):
        advice = [each for each in result.advice if each.kind == way]
        if way == "rig" and '"' not in advice[0].text:
            continue  # it asks for a check, which changes nothing here
        try:
            after = followed(scene, result, advice, rng)
        except InputError:
            refused += 1
            continue
        kept = len(scene.sensors)
        radii = [np.nanmean([*r.sensor_radius[:kept]]) for r in (result, after)]
        helped.append(after.status == "unique" or bool(radii[1] < radii[0]))
    named = [move.sensor_id for move in result.moved] == ["sensor0"]
    return Outcome([*ratios[ratios == ratios]], result.status == "unique", named, helped, refused)


def row(kind: str, count: int) -> tuple[object, ...]:
    outcomes = on_all_cores(run, [(kind, seed) for seed in range(count)])
    helped = [value for each in outcomes for value in each.helped]
    return (
        f"`{kind}`",
        f"{np.mean(np.concatenate([each.ratios for each in outcomes]) <= 1):.1%}",
        sum(each.unique for each in outcomes),
        sum(each.unique and max(each.ratios) > 3 for each in outcomes),
        sum(each.named for each in outcomes),
        f"{sum(helped)} of {len(helped)}",
        sum(each.refused for each in outcomes),
    )


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    warm_up()
    header = ["Kind", "Sensors within radius", "`unique`", "`unique` and beyond three radii"]
    header += ["First sensor named as moved", "Advice that helped", "Then refused"]
    print_table(
        f"{count} scenes a kind", header, (row(kind, count) for kind in sys.argv[2:] or KINDS)
    )


if __name__ == "__main__":
    main()
