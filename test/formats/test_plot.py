import io
import warnings
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

from jssl_ros import InputError
from jssl_ros.formats.plot import draw, save_plot
from jssl_ros.result import Geometry, Trajectory

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def marks(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_points_and_truth_are_drawn_where_they_are(surveyed, scene):
    above, beside = draw(surveyed, Geometry(scene.sensors, scene.sources)).axes[:2]
    assert_allclose(marks(above)["sensor"], surveyed.sensors[:, :2])
    assert_allclose(marks(beside)["source"], surveyed.sources[:, ::2])
    assert_allclose(marks(above)["truth"], scene.points[:, :2])
    assert "rejected" in above.get_legend_handles_labels()[1]


def test_ids_stay_text(oddly_named, tmp_path):
    result = replace(oddly_named, reason=r"See $\frac$ and <i>.")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_plot(result, tmp_path / "scene.svg")
    picture = (tmp_path / "scene.svg").read_text()
    for shown in (">=A1<", ">&lt;b&gt;<", ">$x$<", r"See $\frac$ and &lt;i&gt;."):
        assert shown in picture


@pytest.mark.parametrize("name", ["undecided", "with_dead_channel"])
def test_doubtful_results_give_a_picture_that_says_so(request, name, tmp_path):
    result = request.getfixturevalue(name)
    save_plot(result, tmp_path / "scene.png")
    assert imread(tmp_path / "scene.png")[..., :3].std() > 0.05
    assert any(result.status in text.get_text() for text in draw(result).texts)


def test_nothing_placed_is_still_drawn(undecided, tmp_path):
    lost = np.full((4, 3), np.nan)
    save_plot(replace(undecided, sensors=lost, sources=lost), tmp_path / "scene.pdf")
    assert (tmp_path / "scene.pdf").read_bytes().startswith(b"%PDF")


def test_an_unknown_kind_of_picture_is_refused(surveyed, tmp_path):
    with pytest.raises(InputError, match=r"must end in \.png"):
        save_plot(surveyed, tmp_path / "scene.doc")


def test_a_trajectory_is_a_line(surveyed):
    time = np.arange(12.0)[::-1]
    lines = draw(replace(surveyed, trajectory=Trajectory(time))).axes[0].lines
    (path,) = [line for line in lines if line.get_label() == "trajectory"]
    assert path.get_linestyle() == "-"
    np.testing.assert_allclose(path.get_xydata(), surveyed.sources[::-1, :2])


def test_ids_in_any_script_are_drawn_or_replaced(surveyed):
    ids = ("麦克风", "마이크", "микрофон", "ميكروفون", "माइक", "\U00013000", "a", "b")
    figure = draw(replace(surveyed, sensor_ids=ids))
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib's, of a box in place of a glyph
        figure.savefig(io.BytesIO())
    labels = {text.get_text() for axes in figure.axes for text in axes.texts}
    assert all(name in labels or f"#{n}" in labels for n, name in enumerate(ids, 1))
    assert "микрофон" in labels
    assert labels.issuperset(ids) or "cannot be drawn" in figure.texts[-1].get_text()
