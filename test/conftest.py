from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public recordings are not in ../shared/data")
    return folder
