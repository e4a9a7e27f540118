"""The YAML of a rig file, read as nested lists and mappings of text.

YAML's own typing would turn the id ``010`` into 8 and ``no`` into False, and leave ``1e-3`` a
string. So every scalar stays text until its key says what it is, and no tag constructs anything.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import yaml

from jssl_ros.errors import InputError
from jssl_ros.limits import MAX_RIG_NESTING

_NULLS = ("", "~", "null", "Null", "NULL")
_TOO_DEEP = f"nested too deeply: the limit is {MAX_RIG_NESTING} levels"
_PLAIN_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "seq", "map")}


def parse(text: str) -> Any:
    """Read the one document in ``text``. An empty text gives None."""
    text = text.replace("\xa0", " ")  # pasted from a web page
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        events = yaml.parse(text, Loader=loader)
        documents = [
            _Builder(events).node(next(events), depth=0)
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.YAMLError as error:
        raise InputError(_describe(error, text)) from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise InputError('there is more than one YAML document: remove the "---" between them')
    return documents[0] if documents else None


def dump(content: Mapping[str, Any]) -> str:
    """Write a rig's mapping with one key, point or distance a line."""

    class Dumper(yaml.SafeDumper):
        def represent_mapping(self, tag: str, mapping: Any, flow_style: Any = None) -> Any:
            return super().represent_mapping(tag, mapping, flow_style=False)

    return yaml.dump(
        content, Dumper=Dumper, default_flow_style=None, sort_keys=False, allow_unicode=True
    )


class _Builder:
    """Builds nodes from the parser's events, so that a limit acts before the rest is read."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, Any] = {}

    def node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _error(event, f"*{event.anchor} refers to nothing above it")
            return self._anchors[event.anchor]  # shared, never expanded
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            raise _error(event, f"the tag {event.tag} is not allowed: write plain values")
        if depth > MAX_RIG_NESTING:
            raise _error(event, _TOO_DEEP)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _sequence(self, depth: int) -> list[Any]:
        items, first_events = [], []
        for event in self._children():
            items.append(self.node(event, depth))
            if len(items) <= 8:
                first_events.append(event)
        if all(isinstance(event, yaml.ScalarEvent) for event in first_events):
            _refuse_decimal_comma(first_events)
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._children():
            key = self.node(event, depth)
            if isinstance(event, yaml.ScalarEvent):
                key = event.value
            if not isinstance(key, str):
                raise _error(event, "a key must be a plain name")
            if key in mapping:
                raise _error(event, f'duplicate key "{key}"')
            mapping[key] = self.node(next(self._events), depth)
        return mapping


def _refuse_decimal_comma(scalars: list[Any]) -> None:
    """Catch ``[a, b, 0,20]``, which would pass for a distance of 0 m give or take 20 m."""
    tight = [(a, b) for a, b in pairwise(scalars) if b.start_mark.index - a.end_mark.index == 1]
    if len(scalars) > 3 and len(tight) < len(scalars) - 1:
        for a, b in tight:
            if a.value.lstrip("-").isdigit() and b.value.isdigit():
                raise _error(
                    a,
                    f'"{a.value},{b.value}" looks like a decimal comma: write '
                    f"{a.value}.{b.value}, or put a space after the comma if these are two values",
                )


def _error(event: Any, message: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {message}")


def _describe(error: yaml.YAMLError, text: str) -> str:
    mark = getattr(error, "problem_mark", None)
    if mark is None or not isinstance(error, yaml.MarkedYAMLError):
        return f"not valid YAML: {str(error).splitlines()[0]}"
    if "nesting depth" in str(error.problem):  # the scanner looks ahead, and has a limit too
        return f"line {mark.line + 1}: {_TOO_DEEP}"
    message = f"line {mark.line + 1}: not valid YAML: {error.problem}"
    if text[mark.index : mark.index + 1] == "\t":
        return f"{message} (indent with spaces, not tabs)"
    if error.context_mark is not None and error.context_mark.line != mark.line:
        return f"{message} ({error.context} that starts in line {error.context_mark.line + 1})"
    return message
