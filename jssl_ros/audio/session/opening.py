"""From the names of files and bags to open recorders."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from jssl_ros.audio.recording import Recording
from jssl_ros.audio.session.recorders import Recorder, Warn, inspect
from jssl_ros.audio.streams.bags import bag_recorders
from jssl_ros.errors import InputError
from jssl_ros.formats.bag_files import is_bag


@contextmanager
def open_files(
    paths: Sequence[Path], warn: Warn, topics: Sequence[str] = (), channels: Sequence[int] = ()
) -> Iterator[list[Recorder]]:
    """Open every file before any work is done. Each of a bag's ``topics`` is a recorder."""
    if topics and not any(map(is_bag, paths)):
        raise InputError(f"topics are for bags, and {paths[0]} is none")
    with ExitStack() as stack:
        recorders = []
        for name, path in zip(_names(paths), paths, strict=True):
            if not is_bag(path):
                recorders.append(Recorder(name, str(path), stack.enter_context(Recording(path))))
                continue
            found = bag_recorders(path, topics, stack, warn)
            for each in found:
                own = f"{name}/{each.name}" if found[1:] else name
                label = f"{each.label} in {path}"
                recorders.append(replace(each, name=own if paths[1:] else each.name, label=label))
        inspect(recorders, warn, channels)
        yield recorders


def _names(paths: Sequence[Path]) -> list[str]:
    """The stems, and more of the path where two are alike: phones name their files alike."""
    whole = [path.absolute() for path in paths]
    names = [path.stem for path in whole]
    for longer in (lambda p: f"{p.parent.name}/{p.stem}", lambda p: p.name, str):
        pairs = zip(names, whole, strict=True)
        names = [name if names.count(name) == 1 else longer(path) for name, path in pairs]
    if twice := [path for name, path in zip(names, paths, strict=True) if names.count(name) > 1]:
        raise InputError(f"{twice[0]} is given twice")
    return names
