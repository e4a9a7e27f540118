"""Three numbers as a tuple, for kernels."""

from jssl_ros.arrays import Floats
from jssl_ros.solver.compiled import inlined

Vector = tuple[float, float, float]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def plus(a: Vector, scale: float, b: Vector) -> Vector:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inlined
def row(matrix: Floats, index: int) -> Vector:
    return matrix[index, 0], matrix[index, 1], matrix[index, 2]
