"""Writing a file whole or not at all."""

import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from jssl_ros.errors import InputError
from jssl_ros.reading import PathLike


@contextmanager
def write_whole(path: PathLike) -> Iterator[Path]:
    """Give a path to write to, which replaces ``path`` if the block ends without an error.

    The path does not exist yet and has the same name as the target, so it may become a folder.
    A link is written through, and a replaced file keeps its permissions.
    """
    target = Path(path).expanduser()
    try:
        if target.is_char_device() or target.is_fifo():  # such as /dev/stdout: nothing to replace
            yield target
            return
        real = Path(os.path.realpath(target))
        with tempfile.TemporaryDirectory(prefix=".jssl-", dir=real.parent) as folder:
            draft = Path(folder, target.name or real.name)
            yield draft
            if draft.is_file():
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())
                if real.is_file():
                    shutil.copymode(real, draft)
            os.replace(draft, real)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, whole or not at all. The path ``-`` is standard output."""
    if str(path) == "-":
        sys.stdout.write(text)
        return
    with write_whole(path) as draft:
        draft.write_bytes(text.encode())


def unused_name(path: PathLike) -> PathLike:
    """For a result that was cut short: ``path`` if no file is there, or else one beside it."""
    target = Path(path).expanduser()
    if not target.is_file():
        return path
    names = (f"{target.stem}.cut-short{n if n > 1 else ''}{target.suffix}" for n in count(1))
    other = next(other for name in names if not os.path.lexists(other := target.with_name(name)))
    warnings.warn(f"the search was cut short, so {path} is kept: see {other}", stacklevel=2)
    return other


def keep_previous(path: PathLike, replacement: str = "") -> None:
    """Copy a file to NAME.previous.SUFFIX, unless its ``replacement`` is the same text."""
    target = Path(path).expanduser()
    try:
        old = target.read_bytes() if target.is_file() else b""
    except OSError as error:
        raise InputError(f"{path}: cannot be kept as a copy: {error.strerror}") from None
    if old and old != replacement.encode():
        with write_whole(target.with_name(f"{target.stem}.previous{target.suffix}")) as draft:
            draft.write_bytes(old)
            shutil.copymode(target, draft)


def check_writable(path: PathLike) -> None:
    """Refuse, before any work is done, a file that plainly cannot be written."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if os.path.isdir(target):
        raise InputError(f"{path}: cannot be written: it is a folder")
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: cannot be written: its folder does not exist")
    if not os.access(target if os.path.exists(target) else target.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: Permission denied")
