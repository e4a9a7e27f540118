"""Whatever a file or a mapping holds, it gives a rig that can be saved, or raises InputError."""

import re
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jssl_ros import InputError, Rig

SAMPLE = Path(__file__).parents[1] / "formats" / "stored" / "rig.yaml"
KEYS = [*Rig.__dataclass_fields__, "version", "temperature"]
PIECES = [
    *KEYS,
    *"[]{}:,-?|>'\"#%@\t\n\x07\x85é",
    *("&a ", "*a", "<<: ", "!!set ", "! ", "---", "null", "1e999", ".inf", "-1", "2", "9" * 5000),
    *('"\\ud800"', '"\\U99999999"', '"\\0"', "%YAML 9.9\n", "[[1]]", "{a: 1}"),
]


def check(make, folder):
    """Gives whether the rig was accepted."""
    try:
        rig = make()
    except InputError:
        return False
    (folder / "again.yaml").write_text(rig.to_yaml(), "utf-8")
    assert Rig.load(folder / "again.yaml") == rig
    return True


def test_files_with_typing_mistakes(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "rig.yaml"
    words = re.findall(r"[\w.]+|\W", re.sub("#.*", "", SAMPLE.read_text()))
    accepted = 0
    for _ in range(800):
        typed = list(words)
        for at in rng.integers(len(words), size=rng.integers(1, 3)):
            typed[at] = PIECES[rng.integers(len(PIECES))] + typed[at] * (rng.random() < 0.3)
        path.write_text("".join(typed), "utf-8")
        accepted += check(lambda: Rig.load(path), tmp_path)
    assert 10 < accepted < 700


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4)
values = st.recursive(
    scalars | st.binary(max_size=2),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(scalars, inner, max_size=2),
    max_leaves=8,
)


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.dictionaries(st.sampled_from(KEYS), values, max_size=2) | values)
def test_any_mapping(tmp_path, mapping):
    check(lambda: Rig.from_dict(mapping), tmp_path)
