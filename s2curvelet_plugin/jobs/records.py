"""What each output of a batch was made from, so that a second run can tell done from stale."""

import contextlib
import hashlib
import json
import pickle
from collections.abc import Mapping
from pathlib import Path

from .._support.checks import is_store
from .._support.files import atomic_write


def _stamp(path: Path) -> list[int]:
    """Return the size and the last change of a file, or of all those in a Zarr store."""
    every = [each.stat() for each in (path.rglob("*") if path.is_dir() else [path])]
    return [sum(each.st_size for each in every), max(each.st_mtime_ns for each in every)]


def _digest(path: Path) -> str:
    if path.is_dir():
        files = sorted(each for each in path.rglob("*") if each.is_file())
        listing = [(each.relative_to(path).as_posix(), _digest(each)) for each in files]
        return hashlib.sha256(json.dumps(listing).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _described(value: object) -> object:
    """Return an option as JSON: a file by its content, and an array or a signal by a digest."""
    if isinstance(value, Mapping):
        return {str(key): _described(each) for key, each in value.items() if key != "threads"}
    if isinstance(value, Path):
        return _digest(value) if value.is_file() or is_store(value) else str(value)
    if isinstance(value, list) and any(isinstance(each, Path) for each in value):
        return list(map(_described, value))
    if isinstance(value, str | int | float | None):
        return value
    try:
        return hashlib.sha256(pickle.dumps(value, 5)).hexdigest()
    except (pickle.PicklingError, AttributeError, TypeError):
        return getattr(value, "name", type(value).__name__)


def recipe(task: str, options: Mapping[str, object]) -> str:
    """Return a digest of a task and its options."""
    given = {
        key: value for key, value in options.items() if not isinstance(value, Mapping) or value
    }
    return hashlib.sha256(
        json.dumps([task, _described(given)], sort_keys=True).encode()
    ).hexdigest()


def note_of(output: Path) -> Path:
    """Return the hidden file that holds an output's record."""
    return output.with_name(f".{output.name[:200]}.made")


def record(source: Path, output: Path, made_by: str) -> None:
    """Note, beside an output, its recipe and its input."""
    note = {
        "recipe": made_by,
        "input": _digest(source),
        "stamp": _stamp(source),
    }
    with atomic_write(note_of(output), overwrite=True) as temporary:
        temporary.write_text(json.dumps(note))


def staleness(source: Path, output: Path, made_by: str) -> str | None:
    """Say why an output is not what this run would make. One with no record is trusted."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        note = json.loads(note_of(output).read_text())
        if note["recipe"] != made_by:
            return f"{output} was made with other options"
        if note["stamp"] != _stamp(source) and note["input"] != _digest(source):
            return f"{output} was made from another input"
    return None
