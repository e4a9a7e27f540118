"""What a launch file foresees of the localizer."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from jssl_ros import Rig, localize
from jssl_ros.calibration import calibrated_rig, with_doubts
from jssl_ros.nodes.localizer.settings import result_frame, settings_in
from jssl_ros.simulation import simulate


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("known", [0, 1, 2, 3, "saved"])
def test_the_frame_that_rviz_gets_is_that_of_the_result(dimensions, known, tmp_path):
    scene = simulate(8, 10, room=(6, 5, 3 * (dimensions == 3)), noise=1e-3)
    rig = Rig(dimensions=dimensions)
    if known == "saved":
        rig = calibrated_rig(localize(scene.ranges, rig))
    else:
        positions = {f"sensor{k}": scene.sensors[k].tolist() for k in range(known)}
        rig = Rig.from_dict({"positions": positions}, rig)
    (path := tmp_path / "rig.yaml").write_text(rig.to_yaml())
    settings = {"rig_file": path, "mode": "latest", "map_frame": True, "free_frame": False}
    assert result_frame(settings) == with_doubts(localize(scene.ranges, rig)).frame_known


def test_only_the_nodes_own_sections_of_a_file_count(tmp_path):
    (path := tmp_path / "all.yaml").write_text(
        "/**: {ros__parameters: {window: 10}}\n"
        "one: {localizer: {ros__parameters: {map_frame: hall}}}\n"
        "/*/localizer: {ros__parameters: {mode: track}}\n"
        "/two/localizer: {ros__parameters: {map_frame: yard}}\n"
        "amcl: {ros__parameters: {mode: other}}\n"
    )
    settings = settings_in(path, "/one/localizer")
    assert [settings[name] for name in ("window", "map_frame", "mode")] == [10, "hall", "track"]
    assert settings_in(path, "/localizer")["mode"] == "latest"
