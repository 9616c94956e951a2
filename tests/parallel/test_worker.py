import os
import pickle

import numpy as np
import pytest
from dask.sizeof import sizeof

import zododask as zd
from tests.processes import wait_until
from zododask.errors import ZododaskError
from zododask.likelihood.blocks import Blocks
from zododask.parallel.resident import Resident
from zododask.parallel.worker import PickledCall


def test_dask_sees_the_size_of_arrays_however_deep_they_lie():
    shared = np.zeros(1_000_000)
    assert sizeof(Resident({"a": [shared, shared], "b": (np.zeros(500_000),)})) == pytest.approx(
        12e6, rel=1e-3
    )


def test_arrays_arrive_aligned_and_writable():
    buffers = []
    header = pickle.dumps(Resident(np.arange(100.0)), protocol=5, buffer_callback=buffers.append)
    shifted = [memoryview(b"x" + bytes(buffer))[1:] for buffer in buffers]

    array = pickle.loads(header, buffers=shifted).value

    np.testing.assert_array_equal(array, np.arange(100.0))
    assert array.flags.aligned and array.flags.writeable


def test_a_worker_refuses_work_from_another_version(client):
    call, _ = PickledCall.of(abs, ())
    assert client.submit(call, False, Resident(-1)).result() == 1
    with pytest.raises(ZododaskError, match=r"runs zododask 99\.0, but a worker runs"):
        client.submit(PickledCall(call.pickled, "99.0"), False, Resident(-1)).result()


def test_blocks_beyond_memory_are_written_once_and_give_the_same_bits(tmp_path):
    def inflate(block):
        return np.resize(block.signal.astype(float) / 3, 2_000_000)

    def files():
        return {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.block")}

    tod = zd.simulate(None, days=48, rate=0.001, bands=["dirbe-25"])
    expected = Blocks.select(tod, block_samples=1, client=False).reduce(lambda block: inflate(block).sum())

    with zd.connect("local", workers=1, memory_limit="600MB", local_directory=str(tmp_path)) as client:
        pids = client.run(os.getpid)
        with Blocks.select(tod, block_samples=1) as blocks, blocks.derive(inflate) as large:
            assert large.reduce(lambda array: array.nbytes) > 600e6
            assert large.reduce(np.sum) == expected
            written = files()
            assert large.reduce(np.sum) == expected
            assert files().items() >= written.items() and len(written) > 30
        assert client.run(os.getpid) == pids
        wait_until(lambda: not any(tmp_path.rglob("*.block")))
