"""Checks of single arguments."""

from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.ids import default_ids

METHODS = ("auto", "grid")


def check_settings(
    method: str, step: float, seed: int, time_budget: float | None, threads: int | None
) -> None:
    """Refuse settings that make no sense."""
    if method not in METHODS:
        raise InputError(f'unknown method {method!r}: choose "auto" or "grid"')
    # The plain types come first, since a test for an abstract one is slow.
    if not (isinstance(step, (float, Real)) and 0 < step < np.inf):
        raise InputError(f"step must be a positive length in metres, not {step!r}")
    if not (isinstance(seed, (int, Integral)) and seed >= 0):
        raise InputError(f"seed must be a whole number, zero or more, not {seed!r}")
    if time_budget is not None and not (isinstance(time_budget, Real) and time_budget >= 0):
        raise InputError(f"time_budget must be a time in seconds, not {time_budget!r}")
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"threads must be a whole number, one or more, not {threads!r}")


def as_floats(values: ArrayLike, name: str) -> Floats:
    """A copy as float64, with NaN for masked entries."""
    if type(values) is np.ndarray and values.dtype == float:
        return values.copy()
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers in rows of one length: {error}") from None


def as_ids(given: Sequence[str] | None, kind: str, count: int) -> tuple[str, ...]:
    if given is None:
        return default_ids(kind, count)
    if isinstance(given, str):
        raise InputError(f"{kind}_ids must be a list of names, not one string")
    ids = tuple(map(str, given))
    if len(ids) != count:
        where = "rows" if kind == "sensor" else "columns"
        raise InputError(f"{len(ids)} {kind}_ids for {count} {where} of ranges")
    if "" in ids:
        raise InputError(f"{kind}_ids: entry {ids.index('')} is empty")
    return ids
