"""Node parameters that are described, and checked whenever they are set."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from jssl_ros.errors import InputError
from jssl_ros.ids import suggest

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@dataclass(frozen=True)
class Parameter:
    """One parameter. Its type is that of ``default``; for a list, that of the first item.

    An integer is accepted for a float. Bounds and choices apply to each item of a list.
    """

    name: str
    default: Any
    description: str
    choices: Sequence[str] = ()
    minimum: float = -math.inf
    maximum: float = math.inf
    read_only: bool = False

    @property
    def constraints(self) -> str:
        """What a value must be, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        bounds = (("at least", self.minimum), ("at most", self.maximum))
        words = [f"{word} {bound:g}" for word, bound in bounds if math.isfinite(bound)]
        return ", ".join([_KINDS[self._kind], *words])

    @property
    def _kind(self) -> type:
        return type(self.default[0] if isinstance(self.default, list) else self.default)

    def checked(self, value: Any) -> Any:
        """The value in this parameter's type, or InputError."""
        if not isinstance(self.default, list):
            return self._checked_item(value)
        if isinstance(value, str) or not isinstance(value, Sequence):
            raise InputError(f"parameter {self.name} must be a list, not {value!r}")
        return [self._checked_item(item) for item in value]

    def parsed(self, text: str) -> Any:
        """The checked value of a launch argument."""
        if self._kind is str:
            return self.checked(text)
        try:
            value = json.loads(text.lower())
        except ValueError:
            value = text
        return self.checked(value)

    def _checked_item(self, value: Any) -> Any:
        if self._kind is float and type(value) is int:
            value = float(value)
        valid = type(value) is self._kind
        if valid and self.choices:
            valid = value in self.choices
        elif valid and self._kind in (int, float):
            valid = math.isfinite(value) and self.minimum <= value <= self.maximum
        if not valid:
            raise InputError(
                f"parameter {self.name} must be {self.constraints}, not {value!r}"
                + suggest(str(value), self.choices)
            )
        return value


class Text(Parameter):
    """Text, which YAML reads as a number or a list where it is ``3`` or ``[a, b]``."""

    def checked(self, value: Any) -> Any:
        listed = isinstance(value, Sequence) and not isinstance(value, str)
        items = value if listed else [value]
        if all(type(item) in (int, str) for item in items):
            value = ",".join(map(str, items))
        return super().checked(value)


def declare(
    node: Node,
    parameters: Sequence[Parameter],
    on_change: Callable[[Mapping[str, Any]], None] | None = None,
) -> dict[str, Any]:
    """Declare parameters and return their values, in a dict that stays up to date.

    ``on_change`` gets the values about to be set, and refuses them by raising InputError. Without
    it, every parameter is read-only.
    """
    by_name = {parameter.name: parameter for parameter in parameters}
    values = {}
    for name, parameter in by_name.items():
        descriptor = ParameterDescriptor(
            description=parameter.description,
            additional_constraints=parameter.constraints,
            read_only=parameter.read_only or on_change is None,
            dynamic_typing=True,  # or rclpy refuses 343 for 343.0
        )
        declared = node.declare_parameter(name, parameter.default, descriptor)
        values[name] = parameter.checked(declared.value)
    for name in getattr(node, "_parameter_overrides", ()):  # ROS itself ignores these in silence
        if not node.has_parameter(name) and "." not in name:
            node.get_logger().warning(f'there is no parameter "{name}"{suggest(name, by_name)}')

    def on_set(requests: list[Any]) -> SetParametersResult:
        try:
            changes = {
                request.name: by_name[request.name].checked(request.value)
                for request in requests
                if request.name in by_name
            }
            if changes and on_change:
                on_change(changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        values.update(changes)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
    return values
