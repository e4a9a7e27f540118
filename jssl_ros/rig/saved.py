"""The keys in which a saved calibration keeps its doubts."""

from typing import Any, NamedTuple

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.rig.values import by_name, choice, items, name, number

STATUSES = ("unique", "ambiguous", "underdetermined", "inconsistent")  # from best to worst

Covariance = tuple[tuple[float, ...], ...]


class Calibration(NamedTuple):
    """What the result said from which a rig's ``positions`` were saved."""

    status: str = "unique"
    frame_known: bool = True
    handedness_known: bool = True
    flips: tuple[str, ...] = ()  # the sensors that fit as well at a second place
    centre: tuple[float, ...] | None = None  # of the sources: their side of a plane of sensors

    def to_dict(self) -> dict[str, Any]:
        content = self._asdict() | {"flips": list(self.flips), "centre": list(self.centre or ())}
        return {key: value for key, value in content.items() if value != []}


def read_calibration(value: Any) -> Calibration:
    fields: dict[str, Any] = {}
    for spelt, entry in by_name(value, "calibration", "status: unique").items():
        key = choice(spelt, Calibration._fields, "key under calibration")
        where = f"calibration, {key}"
        if entry is None:
            continue
        if key == "status":
            fields[key] = choice(entry, STATUSES, "status")
        elif key == "flips":
            fields[key] = tuple(name(each, where) for each in items(entry, where, "a list of ids"))
        elif key == "centre":
            fields[key] = tuple(number(v, where) for v in items(entry, where, "[x, y, z]", (3,)))
        else:
            fields[key] = choice(entry, ("true", "false"), f"value of {key}") == "true"
    return Calibration(**fields)


def read_covariances(value: Any) -> dict[str, Covariance]:
    form = "three rows of three numbers, in square metres"
    covariances = {}
    for point, entry in by_name(value, "covariances", "id: [[xx, xy, xz], ...]").items():
        where = f"covariances, {point}"
        rows = [items(row, where, form, (3,)) for row in items(entry, where, form, (3,))]
        covariances[point] = tuple(tuple(number(v, where) for v in row) for row in rows)
        matrix = np.array(covariances[point])
        slack = 1e-6 * np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
            raise InputError(f"{where} must be symmetric, with no negative variance")
    return covariances
