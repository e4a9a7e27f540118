"""The content of a rig."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.limits import MAX_RIG_BYTES
from jssl_ros.reading import PathLike, decode, detect_encoding, read_bytes
from jssl_ros.rig import document
from jssl_ros.rig.priors import Distance, Position, leave_no_motion
from jssl_ros.rig.saved import Calibration, Covariance
from jssl_ros.rig.schema import VERSION, read_fields


class _Unstated(str):
    """Equal to "none", but says that nobody chose it."""


@dataclass(frozen=True)
class Rig:
    """What is known beforehand, in SI units. ``Rig()`` knows nothing.

    ``sensor_offsets`` are delays already calibrated, in metres: they are taken off that sensor's
    ranges first, and ``offsets`` names what is unknown beyond them. Where ``offsets`` or
    ``scale`` is left out, the data decides.
    """

    speed: float = 343.0
    noise: float | None = None
    offsets: str = _Unstated("none")
    dimensions: int = 3
    coplanar: str | None = None
    distances: tuple[Distance, ...] = ()
    positions: Mapping[str, Position] = field(default_factory=dict)
    arrays: Mapping[str, Mapping[str, tuple[float, float, float]]] = field(default_factory=dict)
    sensor_offsets: Mapping[str, float] = field(default_factory=dict)
    scale: float | None = None
    scale_stddev: float = 0.0
    tags: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)
    clocks: str | None = None
    flatness: float | None = None  # the standard deviation of the coplanar group about its plane
    odometry_noise: tuple[float, float] | None = None  # metres and radians, after one metre
    covariances: Mapping[str, Covariance] = field(default_factory=dict)  # of ``positions``
    calibration: Calibration | None = None  # set where ``positions`` are a saved result

    @property
    def offsets_stated(self) -> bool:
        """Whether ``offsets`` was given. If not, it reads "none" and the data may widen it."""
        return not isinstance(self.offsets, _Unstated)

    @property
    def fixes_frame(self) -> bool:
        """Whether ``positions`` leave a result no shift and no turn."""
        return leave_no_motion(self.positions.values(), self.dimensions)

    def covariance_of(self, name: str) -> Floats:
        """The (3, 3) covariance of one of the ``positions``."""
        if name in self.covariances:
            return np.array(self.covariances[name])
        return self.positions[name].stddev ** 2 * np.eye(3)

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any], defaults: "Rig | None" = None) -> "Rig":
        """Check the content of a rig file. Keys that it leaves out come from ``defaults``."""
        return replace(defaults or cls(), **read_fields(mapping))

    @classmethod
    def load(cls, path: PathLike, defaults: "Rig | None" = None) -> "Rig":
        """Read a rig file, as described in docs/formats.md."""
        try:
            data = read_bytes(path, MAX_RIG_BYTES)
            content = document.parse(decode(data, detect_encoding(data)))
            return cls.from_dict({} if content is None else content, defaults)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """Give plain values that ``from_dict`` turns into an equal rig."""
        content = {
            "version": VERSION,
            "speed": float(self.speed),
            "noise": None if self.noise is None else float(self.noise),
            "offsets": self.offsets if self.offsets_stated else None,
            "scale": _with_stddev(self.scale, self.scale_stddev),
            "clocks": self.clocks,
            "dimensions": int(self.dimensions),
            "coplanar": self.coplanar,
            "flatness": _with_stddev(self.flatness),
            "distances": [
                [str(a), str(b), *_floats([value], stddev)]
                for a, b, value, stddev in self.distances
            ],
            "positions": {str(key): _floats(p[:3], p.stddev) for key, p in self.positions.items()},
            "arrays": {
                str(array): {str(key): _floats(point) for key, point in members.items()}
                for array, members in self.arrays.items()
            },
            "sensor_offsets": {str(key): float(m) for key, m in self.sensor_offsets.items()},
            "tags": {str(key): _floats(lever) for key, lever in self.tags.items()},
            "odometry_noise": _floats(self.odometry_noise or ()),
            "covariances": {str(k): list(map(_floats, c)) for k, c in self.covariances.items()},
            "calibration": self.calibration and self.calibration.to_dict(),
        }
        return {key: value for key, value in content.items() if value not in (None, [], {})}

    def to_yaml(self) -> str:
        """Give the text of a rig file that ``load`` turns into an equal rig."""
        return document.dump(self.to_dict())

    def matched_to(self, ids: Iterable[str], aliases: Mapping[str, str] | None = None) -> "Rig":
        """Spell the rig's ids as the input does.

        An id that is not among ``ids`` is replaced by its entry in ``aliases``, or else by the
        one id that differs from it only in letter case. Any other is left as it is.
        """
        known = set(ids)
        folded: dict[str, str | None] = {}
        for name in known:
            folded[name.casefold()] = None if name.casefold() in folded else name

        def spell(name: str) -> str:
            if name in known:
                return name
            return (aliases or {}).get(name) or folded.get(name.casefold()) or name

        def respell(entries: Mapping[str, Any]) -> dict[str, Any]:
            spelt: dict[str, Any] = {}
            for name, entry in entries.items():
                if spell(name) in spelt:
                    raise InputError(f'the rig names "{spell(name)}" twice, in two spellings')
                spelt[spell(name)] = entry
            return spelt

        saved = self.calibration
        return replace(
            self,
            distances=tuple(d._replace(a=spell(d.a), b=spell(d.b)) for d in self.distances),
            positions=respell(self.positions),
            arrays={array: respell(members) for array, members in self.arrays.items()},
            sensor_offsets=respell(self.sensor_offsets),
            covariances=respell(self.covariances),
            calibration=saved and saved._replace(flips=tuple(map(spell, saved.flips))),
        )

    def among(self, ids: Collection[str]) -> "Rig":
        """What the rig says of these points alone."""

        def kept(by_id: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in by_id.items() if name in ids}

        return replace(
            self,
            distances=tuple(each for each in self.distances if each.a in ids and each.b in ids),
            positions=kept(self.positions),
            arrays={name: kept(own) for name, own in self.arrays.items() if len(kept(own)) > 1},
            sensor_offsets=kept(self.sensor_offsets),
            covariances=kept(self.covariances),
        )


def _floats(values: Iterable[float | None], stddev: float = 0.0) -> list[float | None]:
    listed = [*values, stddev] if stddev else values
    return [None if value is None else float(value) for value in listed]


def _with_stddev(value: float | None, stddev: float = 0.0) -> Any:
    if value is None:
        return None
    return _floats([value], stddev) if stddev else float(value)
