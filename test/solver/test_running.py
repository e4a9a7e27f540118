"""Time budgets, threads, and where the compiled kernels are kept."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from jssl_ros import InputError, localize
from jssl_ros.simulation import simulate
from jssl_ros.solver import compiled


@pytest.mark.parametrize("method", ["auto", "grid"])
@pytest.mark.parametrize("size", [(4, 4), (8, 8), (12, 500)])
def test_a_spent_budget_gives_a_result_that_is_cut_short(method, size):
    cancel = threading.Event()
    cancel.set()
    for options in ({"time_budget": 0}, {"cancel": cancel}):
        result = localize(simulate(*size).ranges, method=method, **options)
        assert result.cut_short
        assert result.status != "unique"
        assert "cut short" in result.reason
        assert np.isfinite(result.sensors).any()


def test_an_ample_budget_changes_nothing():
    ranges = simulate(8, 8, noise=1e-3).ranges
    result = localize(ranges, time_budget=600)
    assert not result.cut_short
    assert np.array_equal(result.sensors, localize(ranges).sensors)


def test_solves_in_several_threads_do_not_disturb_each_other():
    tables = [simulate(8, 40, noise=1e-3, seed=seed).ranges for seed in range(16)]
    with ThreadPoolExecutor(4) as pool:
        for ranges, result in zip(tables, pool.map(localize, tables), strict=True):
            assert np.array_equal(result.sources, localize(ranges).sources)


def test_importing_loads_neither_ros_nor_numba():
    check = "import sys, jssl_ros; assert not {'rclpy', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_kernels_are_kept_outside_the_install_and_run_on_a_plain_processor(tmp_path):
    """One kernel stands for all, which would take long to compile."""
    program = (
        "import numpy as np\n"
        "from jssl_ros.solver.search.kernels.coarse import coarse_search\n"
        "assert coarse_search(1 + np.eye(5) * np.arange(5) / 9, 4, 0, np.zeros((1, 11, 12))) == 1"
    )
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", program], check=True, env=environment)
    assert list(tmp_path.glob("jssl_ros/*/*/coarse.*.nbi"))


@pytest.mark.parametrize("fault", ["truncated", "full"])
def test_a_bad_cache_is_no_obstacle(tmp_path, fault):
    (tmp_path / "small.py").write_text(
        "from jssl_ros.solver.compiled import kernel\n@kernel\ndef twice(x): return 2 * x\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    code = f"import sys; sys.path.append({str(tmp_path)!r}); import small; print(small.twice(21))"
    if fault == "truncated":
        subprocess.run([sys.executable, "-c", code], env=environment, check=True)
        files = [*tmp_path.glob("cache/**/*.nb?")]
        assert files
        for file in files:
            file.write_bytes(file.read_bytes()[:40])
    else:
        code = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (9, 9)); {code}"
    run = subprocess.run([sys.executable, "-Bc", code], env=environment, capture_output=True)
    assert run.stdout == b"42\n", run.stderr


def test_blas_has_one_thread_during_a_solve_and_its_own_number_after():
    controller = pytest.importorskip("threadpoolctl").ThreadpoolController()
    blas = controller.select(threading_layer="pthreads")
    if not blas.info():
        pytest.skip("NumPy has no OpenBLAS with threads of its own")
    seen = []

    class Ranges:
        def __array__(self, *_, **__):
            localize(simulate(6, 6).ranges)  # one that ends sooner must not put it back
            seen.append(min(each["num_threads"] for each in blas.info()))
            return np.ones((2, 2))

    with blas.limit(limits=2):
        with pytest.raises(InputError):
            localize(Ranges())
        assert set(seen) == {1}
        assert {each["num_threads"] for each in blas.info()} == {2}


def test_the_result_does_not_depend_on_the_number_of_threads():
    ranges = simulate(10, 200, noise=1e-3).ranges
    ranges[::3, ::4] += 0.2
    one, three = (localize(ranges, threads=threads) for threads in (1, 3))
    assert (one.sensors == three.sensors).all()
    assert (one.source_radius == three.source_radius).all()


def test_kernels_compile_without_any_cache_folder(monkeypatch):
    monkeypatch.setattr(compiled.caching, "_cache_folder", lambda: None)
    assert compiled.kernel(lambda x: x + 1)(1) == 2
    assert not compiled.is_cached()
