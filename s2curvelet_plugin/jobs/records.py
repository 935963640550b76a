"""What each output of a batch was made from, so that a second run can tell done from stale."""

import contextlib
import hashlib
import json
import pickle
from collections.abc import Mapping
from pathlib import Path

from .._support.files import atomic_write


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _described(value: object) -> object:
    """Return an option as JSON: a file by its content, and an array or a signal by a digest."""
    if isinstance(value, Mapping):
        return {str(key): _described(each) for key, each in value.items() if key != "threads"}
    if isinstance(value, Path):
        return _digest(value) if value.is_file() else str(value)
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


def _place(output: Path) -> Path:
    return output.with_name(f".{output.name[:200]}.made")


def record(source: Path, output: Path, made_by: str) -> None:
    """Note, beside an output, its recipe and its input."""
    status = source.stat()
    note = {
        "recipe": made_by,
        "input": _digest(source),
        "stamp": [status.st_size, status.st_mtime_ns],
    }
    with atomic_write(_place(output), overwrite=True) as temporary:
        temporary.write_text(json.dumps(note))


def staleness(source: Path, output: Path, made_by: str) -> str | None:
    """Say why an output is not what this run would make. One with no record is trusted."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        note, status = json.loads(_place(output).read_text()), source.stat()
        if note["recipe"] != made_by:
            return f"{output} was made with other options"
        if note["stamp"] != [status.st_size, status.st_mtime_ns] and note["input"] != _digest(
            source
        ):
            return f"{output} was made from another input"
    return None
