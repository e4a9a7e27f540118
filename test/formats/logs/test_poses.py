import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from jssl_ros import InputError
from jssl_ros.formats.logs import read_poses

pytestmark = pytest.mark.filterwarnings("error")

UNIX = 1_700_000_000
POSE = ",".join(f"field.pose.pose.position.{axis}" for axis in "xyz")
POSE += "," + ",".join(f"field.pose.pose.orientation.{axis}" for axis in "xyzw")


@pytest.fixture
def yaw(walk):
    velocity = np.gradient(walk.places, axis=0)
    return np.arctan2(velocity[:, 1], velocity[:, 0])


@pytest.fixture
def save(walk, yaw, tmp_path):
    def save(header, form):
        rows = [header] * bool(header)
        for n, ((x, y, z), angle) in enumerate(zip(walk.places, yaw, strict=True)):
            own = {"n": n, "t": n / 10, "ms": 100 * n, "ns": UNIX * 10**9 + 10**8 * n}
            own |= {"x": x, "y": y, "z": z, "mm": 1000 * walk.places[n], "yaw": angle}
            own |= {"qz": np.sin(angle / 2), "qw": np.cos(angle / 2), "deg": np.degrees(angle)}
            own |= {
                "sec": UNIX + n // 10,
                "nsec": n % 10 * 10**8,
                "compass": (90 - own["deg"]) % 360,
            }
            rows.append(form.format(**own))
        (tmp_path / "track.txt").write_text("\n".join(rows) + "\n")
        return tmp_path / "track.txt"

    return save


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("", "{t} {x} {y} {z} 0 0 {qz} {qw}"),
        ("# ground truth\n# timestamp tx ty tz qx qy qz qw", "{t} {x} {y} {z} 0 0 {qz} {qw}"),
        ("", "{t},{x},{y},{z}"),
        ("", "{ms},{x},{y}"),
        ("", "{t},{x},{y},{yaw}"),
        ("", "{n},{ns},{x},{y},{z}"),
        ("", "{sec},{nsec},odom,base_link,{x},{y},{z},0.0,0.0,{qz},{qw},0.1,0.0,0.0"),
        ("Time [ms];X (mm);Y (mm);Z (mm)", "{ms};{mm[0]};{mm[1]};{mm[2]}"),
        ("x,y,theta,t", "{x},{y},{yaw},{t}"),
        ("time,east,north,up,heading", "{t},{x},{y},{z},{compass}"),
        ("time,pos_x,pos_y,vel_x,vel_y,yaw_deg", "{t},{x},{y},1.5,{z},{deg}"),
        (
            "#timestamp [ns],p_x [m],p_y [m],p_z [m],q_w [],q_x [],q_y [],q_z []",
            "{ns},{x},{y},{z},{qw},0,0,{qz}",
        ),
        (
            f"%time,field.header.seq,field.header.stamp,{POSE},field.twist.twist.linear.x",
            "{ns},{n},{ns},{x},{y},{z},0,0,{qz},{qw},0.5",
        ),
    ],
)
def test_tracks_as_they_are_saved(walk, yaw, save, header, form):
    start = UNIX if "{ns}" in form or "{sec}" in form else 0
    found = read_poses(save(header, form), span=(start, start + 12))
    assert_allclose(found.time - start, walk.time, atol=1e-6)
    level = "{z}" not in form.replace("1.5,{z}", "") and "mm" not in form
    assert_allclose(found.position, walk.places * [1, 1, not level])
    if re.search("yaw|qz|deg|compass", form):
        ahead = Rotation.from_quat(found.orientation).apply([1, 0, 0])
        assert_allclose(ahead[:, :2], np.c_[np.cos(yaw), np.sin(yaw)], atol=1e-9)
    else:
        assert found.orientation is None


def test_ranges_from_a_short_stretch_leave_the_unit_of_time_alone(walk, save):
    found = read_poses(save("", "{n}0.5,{x},{y},{z}"), span=(0, 100))
    assert_allclose(found.time, 100 * walk.time + 0.5)


def test_a_decimal_comma_a_title_and_a_lost_marker(walk, save):
    path = save("Track of 3 May\n\ntime;x;y;z", "{t:.3f};{x:.3f};{y:.3f};{z:.3f}")
    path.write_bytes((path.read_text().replace(".", ",") + "12,000;;;\n").encode("utf-16"))
    found = read_poses(path)
    assert_allclose(found.time, walk.time)
    assert_allclose(found.position, walk.places, atol=1e-3)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time,x,y,z,gt_x,gt_y,gt_z", "{t},{x},{y},{z},{y},{x},1"),
        ("", "{t},{x},{y},{z},{yaw},{deg}"),
    ],
)
def test_what_is_open_is_refused_with_a_flag_that_works(walk, save, header, form):
    with pytest.raises(InputError) as refusal:
        read_poses(save(header, form))
    flag = re.search(r"--pose-columns (\S+)", str(refusal.value))[1]
    assert_allclose(read_poses(save(header, form), columns=flag).position, walk.places)


@pytest.mark.parametrize(
    ("header", "form", "cause"),
    [
        ("time,lat,lon,alt", "{t},{x},{y},{z}", "latitude and longitude"),
        ("x,y,z", "{x},{y},{z}", "no column holds the time"),
        ("time,x [ft],y [ft]", "{t},{x},{y}", "must be in m, cm or mm"),
        ("time,x,y,z", "{t},{x},{y},{yaw:_<5.2f}", "cannot be read"),
        ("time,x,y", "", "holds no poses"),
    ],
)
def test_refusals(save, header, form, cause):
    with pytest.raises(InputError, match=cause):
        read_poses(save(header, form))
