"""What a batch leaves behind is given back."""

import platform
import subprocess
import sys

import pytest

PROGRAM = """
import mmap
from voltrack.service.consumer import memory

def megabytes():
    return int(open("/proc/self/statm").read().split()[1]) * mmap.PAGESIZE / 1e6

memory.defer_collection()
before = megabytes()
batch = [b"x" * (50_000 + i) for i in range(2000)]
kept = batch[::100]  # so that the heap cannot simply shrink from its end
batch.append(batch)
del batch
held = megabytes()
memory.collect()
print(held - before, megabytes() - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators are not trimmed")
def test_a_batch_held_by_a_cycle_goes_back_to_the_system():
    held, left = map(float, subprocess.check_output([sys.executable, "-c", PROGRAM]).split())
    assert held > 90 and left < 10
