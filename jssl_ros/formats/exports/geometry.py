"""The sensors as ODAS, Acoular and robot descriptions take them, in metres and input order."""

import json
import re
import warnings
from collections.abc import Iterable
from xml.etree import ElementTree

import numpy as np

from jssl_ros.formats.exports.caveats import UNKNOWN_STDDEV, caveats
from jssl_ros.formats.points import Point, points_of
from jssl_ros.result import Result

_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def to_odas(result: Result) -> str:
    """The ``mics`` list of an ODAS configuration. Each microphone hears in all directions."""
    entries = []
    for point in _placed_sensors(result):
        known = np.isfinite(point.covariance).all()
        covariance = point.covariance if known else UNKNOWN_STDDEV**2 * np.eye(3)
        entries.append(
            f"    # {json.dumps(point.id)}\n"
            "    {\n"
            f"        mu = ( {', '.join(f'{value:+.9f}' for value in point.position)} );\n"
            f"        sigma2 = ( {', '.join(f'{value:+.6e}' for value in covariance.flat)} );\n"
            "        direction = ( +0.0, +0.0, +1.0 );\n"
            "        angle = ( 180.0, 180.0 );\n"
            "    }"
        )
    notes = "".join(f"# Warning: {caveat}\n" for caveat in caveats(result))
    return notes + "mics = (\n" + ",\n".join(entries) + "\n);\n"


def to_acoular(result: Result) -> str:
    """The XML that ``acoular.MicGeom`` reads."""
    root = ElementTree.Element("MicArray", name="jssl")
    for point in _placed_sensors(result):
        x, y, z = map(repr, point.position.tolist())
        ElementTree.SubElement(root, "pos", Name=_xml_name(point.id), x=x, y=y, z=z)
    return _document(root, result)


def to_urdf(result: Result) -> str:
    """A link for each sensor and each rigid array, all fixed to one base link."""
    from scipy.spatial.transform import Rotation

    links = {_xml_name(p.id): (p.position, np.zeros(3)) for p in _placed_sensors(result)}
    for pose in result.arrays:
        if np.isfinite(pose.position).all() and np.linalg.det(np.nan_to_num(pose.rotation)) > 0:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # in gimbal lock, the angles are still right
                angles = Rotation.from_matrix(pose.rotation).as_euler("xyz")
            links[_unused(_xml_name(pose.name), links)] = (pose.position, angles)
    base = _unused("jssl", links)
    root = ElementTree.Element("robot", name="jssl")
    ElementTree.SubElement(root, "link", name=base)
    for name, placement in links.items():
        xyz, rpy = (" ".join(map(repr, values.tolist())) for values in placement)
        ElementTree.SubElement(root, "link", name=name)
        joint = ElementTree.SubElement(root, "joint", name=f"{name}_joint", type="fixed")
        ElementTree.SubElement(joint, "parent", link=base)
        ElementTree.SubElement(joint, "child", link=name)
        ElementTree.SubElement(joint, "origin", xyz=xyz, rpy=rpy)
    return _document(root, result)


def _placed_sensors(result: Result) -> list[Point]:
    return [point for point in points_of(result, "sensor") if point.placed]


def _xml_name(name: str) -> str:
    return _NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], name)


def _unused(name: str, taken: Iterable[str]) -> str:
    while name in taken:
        name += "_base"
    return name


def _document(root: ElementTree.Element, result: Result) -> str:
    ElementTree.indent(root)
    notes = "".join(f"<!-- Warning: {caveat} -->\n" for caveat in caveats(result))
    body = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{notes}{body}\n'
