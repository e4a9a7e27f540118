"""The keys of a rig, and what each may hold."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from jssl_ros.errors import InputError
from jssl_ros.rig.priors import Distance, Position
from jssl_ros.rig.saved import read_calibration, read_covariances
from jssl_ros.rig.values import by_name, choice, items, length, name, number, show

VERSION = 1
OFFSET_MODELS = ("none", "common", "per_source", "per_sensor", "per_array", "both")


def read_fields(mapping: Any) -> dict[str, Any]:
    """Check a rig's mapping, and give the fields of ``Rig`` that it sets."""
    if not isinstance(mapping, Mapping):
        raise InputError(f'a rig holds entries such as "noise: 0.005", not {show(mapping)}')
    for key, value in mapping.items():  # first, since a newer version may have other keys
        if isinstance(key, str) and key.strip().lower() == "version" and value is not None:
            _check_version(value)
    given: dict[str, Any] = {}
    for key, value in mapping.items():
        known = choice(key, ("version", *_READERS), "key")
        if known in given:
            raise InputError(f'duplicate key "{known}"')
        given[known] = value
    fields = {key: read(given[key]) for key, read in _READERS.items() if given.get(key) is not None}
    if "temperature" in fields:
        if "speed" in fields:
            raise InputError("give either speed or temperature, not both")
        fields["speed"] = speed_of_sound(fields.pop("temperature"))
    if "scale" in fields:
        fields["scale"], fields["scale_stddev"] = fields["scale"]
    flat = fields.get("dimensions") == 2
    for key, read in (("positions", _positions), ("arrays", _arrays), ("tags", _tags)):
        if key in fields:
            fields[key] = read(fields[key], flat)
    return fields


def speed_of_sound(celsius: float) -> float:
    """Metres a second in dry air, taken as an ideal gas."""
    return 331.3 * math.sqrt(1 + celsius / 273.15)


def _check_version(value: Any) -> None:
    version = number(value, "version")
    if version != VERSION:
        advice = ": update jssl_ros" if version > VERSION else ""
        raise InputError(f"the rig has version {version:g}, but only {VERSION} is known{advice}")


def _speed(value: Any) -> float:
    speed = number(value, "speed")
    if speed <= 0:
        raise InputError(f"speed must be positive, in m/s: {speed:g}")
    return speed


def _temperature(value: Any) -> float:
    celsius = number(value, "temperature")
    if not -100 <= celsius <= 100:
        raise InputError(
            f"temperature must be from -100 to 100 degrees Celsius, not {celsius:g} "
            "(for other conditions, give speed)"
        )
    return celsius


def _dimensions(value: Any) -> int:
    count = number(
        value.lower().removesuffix("d") if isinstance(value, str) else value, "dimensions"
    )
    if count not in (2, 3):
        raise InputError(f"dimensions must be 2 or 3, not {count:g}")
    return int(count)


def _coplanar(value: Any) -> str | None:
    group = choice(value, ("sensors", "sources", "none"), "coplanar group")
    return None if group == "none" else group


def _distances(value: Any) -> tuple[Distance, ...]:
    form = "[id, id, metres] or [id, id, metres, standard deviation]"
    distances = []
    exact: dict[frozenset[str], float] = {}
    for count, entry in enumerate(items(value, "distances", f"a list of {form}"), 1):
        where = f"distances, entry {count}"
        a, b, metres, stddev = [*items(entry, where, form, (3, 4)), None][:4]
        a, b = name(a, where), name(b, where)
        if a == b:
            raise InputError(f'{where} is from "{a}" to itself')
        metres = length(metres, f"{where}: the distance from {a} to {b}")
        stddev = _stddev(stddev, where)
        if not stddev and exact.setdefault(frozenset((a, b)), metres) != metres:
            raise InputError(
                f"{where} contradicts an earlier exact distance from {a} to {b}: "
                "remove one, or give each a standard deviation"
            )
        distances.append(Distance(a, b, metres, stddev))
    return tuple(distances)


def _positions(entries: dict[str, Any], flat: bool) -> dict[str, Position]:
    form = "[x, y, z] or [x, y, z, standard deviation]"
    positions = {}
    for point, entry in entries.items():
        where = f"positions, {point}"
        values = [*items(entry, where, form, (2, 3, 4) if flat else (3, 4)), None, None]
        x, y, z = (
            None if _is_unknown(value) else number(value, f"{where}: {axis}")
            for axis, value in zip("xyz", values, strict=False)
        )
        if flat and z:
            raise InputError(f'{where}: z is {z:g}, but "dimensions: 2" puts everything at z = 0')
        if flat and len(entry) == 2:
            z = 0.0
        positions[point] = Position(x, y, z, _stddev(values[3], where))
    return positions


def _arrays(entries: dict[str, Any], flat: bool) -> dict[str, dict[str, tuple[float, ...]]]:
    arrays: dict[str, dict[str, tuple[float, ...]]] = {}
    owners: dict[str, str] = {}
    for array, members in entries.items():
        arrays[array] = {}
        for sensor, entry in by_name(members, f"arrays, {array}", "id: [x, y, z]").items():
            where = f"arrays, {array}, {sensor}"
            if owners.setdefault(sensor, array) != array:
                raise InputError(f'"{sensor}" is in two arrays, {owners[sensor]} and {array}')
            arrays[array][sensor] = _place(entry, where, flat)
        if not arrays[array]:
            raise InputError(f"arrays, {array} has no sensors")
    return arrays


def _tags(entries: dict[str, Any], flat: bool) -> dict[str, tuple[float, ...]]:
    return {tag: _place(entry, f"tags, {tag}", flat) for tag, entry in entries.items()}


def _place(entry: Any, where: str, flat: bool) -> tuple[float, ...]:
    """A point in the frame of its body."""
    values = [*items(entry, where, "[x, y, z]", (2, 3) if flat else (3,)), 0.0]
    return tuple(number(v, f"{where}: {axis}") for axis, v in zip("xyz", values, strict=False))


def _scale(value: Any) -> tuple[float, float]:
    if isinstance(value, str | Real):
        value = [value]
    form = "a factor or [factor, standard deviation]"
    factor, stddev = [*items(value, "scale", form, (1, 2)), None][:2]
    factor = number(factor, "scale")
    if factor <= 0:
        raise InputError(f"scale must be positive, as in range = scale x distance: {factor:g}")
    return factor, _stddev(stddev, "scale")


def _clocks(value: Any) -> str | None:
    model = choice(value, ("per_array", "per_sensor", "none"), "clocks model")
    return None if model == "none" else model


def _odometry_noise(value: Any) -> tuple[float, ...]:
    form = "[metres, radians]: the standard deviations after one metre of travel"
    return tuple(length(v, "odometry_noise") for v in items(value, "odometry_noise", form, (2,)))


def _sensor_offsets(value: Any) -> dict[str, float]:
    entries = by_name(value, "sensor_offsets", "id: metres")
    return {key: number(entry, f"sensor_offsets, {key}") for key, entry in entries.items()}


def _stddev(value: Any, where: str) -> float:
    return 0.0 if _is_unknown(value) else length(value, f"{where}: the standard deviation")


def _is_unknown(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.lower() in ("null", "none"))


_READERS: dict[str, Callable[[Any], Any]] = {
    "speed": _speed,
    "temperature": _temperature,
    "noise": lambda value: length(value, "noise"),
    "offsets": lambda value: choice(value, OFFSET_MODELS, "offsets model"),
    "dimensions": _dimensions,
    "coplanar": _coplanar,
    "distances": _distances,
    "positions": lambda value: by_name(value, "positions", "id: [x, y, z]"),
    "arrays": lambda value: by_name(value, "arrays", "name: {id: [x, y, z], ...}"),
    "sensor_offsets": _sensor_offsets,
    "scale": _scale,
    "tags": lambda value: by_name(value, "tags", "id: [x, y, z]"),
    "clocks": _clocks,
    "flatness": lambda value: length(value, "flatness"),
    "odometry_noise": _odometry_noise,
    "covariances": read_covariances,
    "calibration": read_calibration,
}
