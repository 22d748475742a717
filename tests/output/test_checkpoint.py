import errno
import os

import numpy as np
import pytest

from femllg import InputError
from femllg.output import checkpoint

STATE = {"m": np.arange(6.0).reshape(2, 3) / 7, "t": 0.1 + 0.2, "dt": np.inf, "count": np.int64(3), "list": [1, None]}


def test_a_state_comes_back_exactly_and_without_pickles(tmp_path):
    checkpoint.write(tmp_path / "state.chk", STATE, {"Ms": "a"})
    state, fingerprint = checkpoint.read(tmp_path / "state.chk")
    assert fingerprint == {"Ms": "a"}
    assert state.keys() == STATE.keys()
    assert all(np.array_equal(state[key], STATE[key]) for key in STATE)
    with np.load(tmp_path / "state.chk", allow_pickle=False) as archive:
        assert all(archive[name].dtype != object for name in archive.files)


def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    checkpoint.write(tmp_path / "state.npz", STATE, {})
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="disk or quota is full"):
        checkpoint.write(tmp_path / "state.npz", {"t": 2.0}, {})
    assert checkpoint.read(tmp_path / "state.npz")[0]["t"] == STATE["t"]
    assert [file.name for file in tmp_path.iterdir()] == ["state.npz"]


def test_a_damaged_file_is_refused_or_still_right(tmp_path):
    path = tmp_path / "state.npz"
    checkpoint.write(path, STATE, {})
    whole, refused = path.read_bytes(), 0
    for position in range(0, len(whole), 7):
        for damaged in (whole[:position], whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :]):
            path.write_bytes(damaged)
            try:
                assert np.array_equal(checkpoint.read(path)[0]["m"], STATE["m"])
            except InputError:
                refused += 1
    assert refused > len(whole) / 7


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "FORMAT", 99)
        checkpoint.write(tmp_path / "state.npz", STATE, {})
    with pytest.raises(InputError, match=r"has format 99.*Upgrade"):
        checkpoint.read(tmp_path / "state.npz")


def test_what_differs_is_named():
    with pytest.raises(InputError, match=r"What differs: Ms, Ku\."):
        checkpoint.require_same({"mesh": "a", "Ms": "b"}, {"mesh": "a", "Ms": "c", "Ku": "d"})
