import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jssl_ros import InputError
from jssl_ros.formats.truth import read_truth


@pytest.mark.parametrize(
    "content",
    [
        "id,x,y,z\nright,4.5,5.5,6.5\nleft,1.5,2.5,3.5\n",
        "Z [m];Y [m];X [m];radius;name\n3,5;2,5;1,5;0,1;left\n6,5;5,5;4,5;0,1;right\n",
        "1.5 2.5 3.5\n4.5 5.5 6.5\n",
    ],
)
def test_points_by_id_or_in_order_and_axes_by_name_or_in_order(tmp_path, content):
    (tmp_path / "truth.csv").write_text(content)
    truth = read_truth(tmp_path / "truth.csv", ["left", "right"], ["clap"])
    assert_array_equal(truth.sensors, [[1.5, 2.5, 3.5], [4.5, 5.5, 6.5]])
    assert np.isnan(truth.sources).all()


def test_the_truth_of_another_scene_is_refused(tmp_path):
    (tmp_path / "truth.csv").write_text("id,x,y,z\na,1.5,2.5,3.5\nb,4.5,5.5,6.5\n")
    with pytest.raises(InputError, match="none of its ids"):
        read_truth(tmp_path / "truth.csv", ["left", "right"], ["clap"])
