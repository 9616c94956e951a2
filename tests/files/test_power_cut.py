"""What was reported as written is on a real ext4 disk at that moment."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT


def test_a_power_cut_damages_nothing_that_was_written_and_would_without_the_syncs(tmp_path):
    if not (os.access("/dev/loop-control", os.W_OK) and shutil.which("mkfs.ext4")):
        pytest.skip("needs mkfs.ext4, and the right to mount a loop device")
    private = ["unshare", "--mount", "--propagation", "private"]
    command = [*private, sys.executable, "-m", "tests.files.power_cut", tmp_path]
    found = json.loads(
        subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True, timeout=300).stdout
    )
    assert found["synced"] == {"store": True, "chain": True, "maps": True, "file": True}
    assert not any(found["contents not synced"].values())
    assert not any(found["folders not synced"].values())
    assert set(found["overwrite"]) == {"old", "new"} and len(found["overwrite"]) > 10
    assert found["overwrite"] == sorted(found["overwrite"], reverse=True)
