"""Writing files so that a failure loses neither an input nor an earlier output."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from charlib.errors import CharlibError
from charlib.files import StrPath


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path to write, which replaces `path` only if the block succeeds. Missing folders are made."""
    path = Path(path)
    temporary = path.parent / f".{path.name[:80]}.{uuid.uuid4().hex[:8]}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise CharlibError(f"cannot write this file: {error.strerror or error}.", path) from None


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_together(files: Mapping[Path, str | bytes]) -> None:
    """Write several files.

    All are written before any replaces an older one, so a failure leaves the older ones whole.
    """
    with ExitStack() as stack:
        for path, data in files.items():
            temporary = stack.enter_context(atomic_path(path))
            temporary.write_bytes(data.encode() if isinstance(data, str) else data)


def check_outputs(outputs: Iterable[StrPath], inputs: Iterable[StrPath]) -> None:
    """Refuse, before any long work, an output that is an input or that cannot be written."""
    existing_inputs = [path for path in inputs if os.path.exists(path)]
    for output in map(Path, outputs):
        try:
            is_folder = output.is_dir()
        except OSError as error:
            raise CharlibError(f"cannot write this file: {error.strerror}.", output) from None
        if is_folder:
            raise CharlibError("this is a folder. Name a file to write.", output)
        if output.exists() and any(output.samefile(path) for path in existing_inputs):
            raise CharlibError("this file is an input, and would be overwritten. Choose another output.", output)
        folder = next(parent for parent in output.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise CharlibError(f"cannot write here: {folder} is not a writable folder.", output)
