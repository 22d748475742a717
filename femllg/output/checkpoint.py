"""Checkpoints: NumPy .npz archives of plain arrays and one JSON header. They hold no pickles."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from femllg import __version__
from femllg.errors import InputError
from femllg.output import history
from femllg.output.files import replacing, require_format
from femllg.output.migrations import migrated

FORMAT = 2


class Checkpoint(NamedTuple):
    """A simulation's state, the digest of each part of its problem, and what its folder held by then."""

    state: dict[str, Any]
    fingerprint: dict[str, str]
    notes: dict[str, Any]


def write(
    path: str | Path, state: Mapping[str, Any], fingerprint: Mapping[str, str], notes: Mapping[str, Any] | None = None
) -> None:
    """Replace `path` at once, or leave it as it was. The values of `state` are arrays or fit for JSON."""
    arrays = {f"state.{key}": value for key, value in state.items() if isinstance(value, np.ndarray)}
    header = {
        "format": FORMAT,
        "version": __version__,
        "state": {key: value for key, value in state.items() if not isinstance(value, np.ndarray)},
        "fingerprint": dict(fingerprint),
        "notes": dict(notes or {}),
    }
    arrays["header"] = np.frombuffer(json.dumps(header, default=lambda value: value.tolist()).encode(), np.uint8)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def load(path: str | Path) -> Checkpoint:
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            require_format(header["format"], FORMAT, str(path))
            arrays = {name.removeprefix("state."): archive[name] for name in archive.files if name != "header"}
            state = migrated(header["state"] | arrays, header["format"])
            notes = dict(header["notes"])
            if "history" in notes:
                history.complete(Path(path), state, notes)
            return Checkpoint(state, dict(header["fingerprint"]), notes)
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: cannot read the checkpoint: {error.strerror}.") from None
    except Exception:  # zipfile and NumPy report a damaged archive in a dozen ways
        raise InputError(f"{path}: is damaged, or is no femllg checkpoint. The run must start again.") from None


def read(path: str | Path) -> tuple[dict[str, Any], dict[str, str]]:
    """The state and the fingerprint."""
    return load(path)[:2]


def differences(saved: Mapping[str, Any], current: Mapping[str, Any]) -> list[str]:
    return [part for part in dict.fromkeys([*saved, *current]) if saved.get(part) != current.get(part)]


def require_same(saved: Mapping[str, Any], current: Mapping[str, Any]) -> None:
    """Refuse a checkpoint of another problem, naming the parts that differ."""
    if parts := differences(saved, current):
        raise InputError(
            f"The checkpoint is of a different problem. What differs: {', '.join(parts)}. Restore that to resume. "
            "To go on from its magnetisation with other settings, start a new run from its final.vtu or a snapshot."
        )
