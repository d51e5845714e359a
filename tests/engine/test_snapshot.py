"""Snapshots that are stored, damaged or cannot be written."""

import contextlib
import zlib
from pathlib import Path

import numpy as np
import pytest
from differo import Optimizer
from hypothesis import given, settings
from hypothesis import strategies as st
from support.loops import EVERY, MIXED, drive, make, sphere

FIXTURES = Path(__file__).parents[1] / "compatibility" / "files" / "snapshots-v1"
TABLES = {"constraints": lambda x: x[:, [1, 5]] - 0.5}


def midway(algorithm):
    kind = make(algorithm).algorithm
    opt = make(type(kind)(**vars(kind) | {"population": 12}), MIXED, budget=300, unique=True)
    drive(opt, generations=5, **TABLES)
    opt.cancel(opt.ask(4)[0])
    return opt


SNAPSHOT = midway("auto").to_bytes()


def sealed(data):
    return data[:-4] + zlib.crc32(data[:-4]).to_bytes(4, "little")


@pytest.mark.parametrize("name", sorted({make(each).algorithm.name for each in EVERY} - {"gde3"}))
def test_format_version_1_opens_and_goes_on(name):
    opt = Optimizer.load(FIXTURES / f"{name}.differo")
    told = opt.result.nfev
    assert (opt.algorithm.name, opt.names, opt.space[3]) == (name, list(MIXED), MIXED["core"])
    assert opt.pending.ids.tolist() == [told + 1, told + 2, told + 3]
    assert opt.result.fun == sphere(opt.result.x[None])[0]
    assert len(drive(opt, **TABLES)) == 300 - told


@given(length=st.integers(0, len(SNAPSHOT) - 1))
def test_a_truncated_snapshot_is_refused(length):
    with pytest.raises(ValueError, match="truncated"):
        Optimizer.from_bytes(SNAPSHOT[:length])


@settings(max_examples=500)
@given(position=st.integers(0, len(SNAPSHOT) - 1), flip=st.integers(1, 255))
def test_an_altered_snapshot_is_refused(position, flip):
    data = bytearray(SNAPSHOT)
    data[position] ^= flip
    with pytest.raises(ValueError, match="cannot load the snapshot"):
        Optimizer.from_bytes(data)
    # With its checksum forged it may load, but nothing other than a ValueError may come of it.
    with contextlib.suppress(ValueError):
        forged = Optimizer.from_bytes(sealed(data))
        drive(forged, generations=5, **TABLES)


def test_the_reason_is_given():
    with pytest.raises(ValueError, match=r"version 3 is newer.*upgrade"):
        Optimizer.from_bytes(sealed(SNAPSHOT[:8] + b"\x03" + SNAPSHOT[9:]))
    with pytest.raises(ValueError, match=r"test_snapshot.py.*not a differo snapshot"):
        Optimizer.load(__file__)
    with pytest.raises(ValueError, match="damaged"):
        # An array that claims four billion members.
        payload = b"\xdd\xff\xff\xff\xff"
        Optimizer.from_bytes(
            sealed(SNAPSHOT[:12] + len(payload).to_bytes(8, "little") + payload + bytes(4))
        )


def test_a_failed_save_leaves_the_last_good_file(tmp_path):
    resource = pytest.importorskip("resource")
    opt, path = midway("jade"), tmp_path / "run.differo"
    opt.save(path)
    pending = opt.pending.x
    drive(opt, **TABLES)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(OSError, match=r"run\.differo"):
            opt.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    with pytest.raises(FileNotFoundError, match="absent"):
        opt.save(tmp_path / "absent" / "run.differo")
    assert list(tmp_path.iterdir()) == [path]
    assert np.array_equal(Optimizer.load(path).pending.x, pending)
