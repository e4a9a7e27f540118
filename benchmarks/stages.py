"""Where the time of a solve goes, on one thread. The table is in docs/speed.md.

python -m benchmarks.stages
"""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from benchmarks import logs
from benchmarks.common import print_table, scene
from jssl_ros import localization
from jssl_ros.solver.assess import frame, gaussian, summary
from jssl_ros.solver.model import noise
from jssl_ros.solver.search import fitting, starts
from jssl_ros.solver.search.kernels import place, refine

STAGES = ("check_input", "pose", "fit", "choose", "assess", "judge", "report")
KERNELS = (
    (starts, "coarse_search"),
    (refine, "refine"),
    (place, "place_points"),
    (fitting, "sensitivity"),
    (gaussian, "error_bars"),
    (frame, "own_axes"),
    (summary, "align_all"),
    (noise, "losses"),
)
spent: Counter[str] = Counter()


def watch(module: Any, name: str, label: str) -> None:
    function = getattr(module, name)

    def timed(*arguments: Any) -> Any:
        started = time.perf_counter()
        value = function(*arguments)
        spent[label] += time.perf_counter() - started
        return value

    setattr(module, name, timed)


def row(what: str, solve: Callable[[int], Any], count: int) -> list[str]:
    solve(0)
    spent.clear()
    for number in range(count):
        solve(number)
    whole = sum(spent[stage] for stage in STAGES)
    shares = [f"{spent[label] / whole:.0%}" for label in (*STAGES, "kernels")]
    return [what, f"{1e3 * whole / count:.3g}", *shares]


def main() -> None:
    localization.warm_up()
    for stage in STAGES:
        watch(localization, stage, stage)
    for module, name in KERNELS:
        watch(module, name, "kernels")
    small = [scene(8, 30, number, noise=1e-3) for number in range(200)]
    rows = [row("8 x 30", lambda k: localization.localize(small[k].ranges, small[k].rig), 200)]
    for case in logs.cases("lund_uwb_9 ranges") if logs.DATA.is_dir() else ():
        rows.append(row(f"`{case.name}`", lambda _, case=case: case.solve(threads=1), 5))
    print_table("Shares of the time", ["Solve", "ms", *STAGES, "Of all that, in kernels"], rows)


if __name__ == "__main__":
    main()
