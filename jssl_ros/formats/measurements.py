"""What a table, a bag or a recording gives: one value for each sensor and source."""

from dataclasses import dataclass

from jssl_ros.arrays import Floats


@dataclass(frozen=True, eq=False)
class Measurements:
    """An (M, N) matrix with its ids. NaN means not measured.

    ``values`` and ``stddev`` are seconds, unless they come from a table in another unit.
    ``speed`` (m/s) and ``offsets`` (the model that the data needs) are None where the origin of
    the data does not say.
    """

    values: Floats
    sensor_ids: tuple[str, ...]
    source_ids: tuple[str, ...]
    stddev: Floats | None = None
    speed: float | None = None
    offsets: str | None = None
