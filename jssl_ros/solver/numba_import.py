"""Importing Numba, which fails in ways that do not name their cause."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from jssl_ros.errors import InputError


@contextmanager
def importing_numba() -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError) as error:
        coverage = sys.modules.get("coverage")
        if coverage and "coverage" in str(error):
            raise InputError(
                f"Numba cannot be imported beside coverage {coverage.__version__}, which comes "
                "with colcon's Debian package: pip install 'coverage>=7.6.1'"
            ) from None
        raise InputError(f"Numba cannot be imported: {error}. See docs/install.md") from None
