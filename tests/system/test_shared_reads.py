"""Readers that wait for the same part of `values` share the work, and each gets the right bytes."""

import mmap
import os
from concurrent.futures import ThreadPoolExecutor

import numpy


def read_first_page(path):
    """Past the page cache, which would make one request of them all."""
    page, fd = mmap.mmap(-1, 4096), os.open(path, os.O_RDONLY | os.O_DIRECT)
    try:
        assert os.readv(fd, [page]) == len(page)
    finally:
        os.close(fd)
    return numpy.frombuffer(page, "<f4").tolist()


def test_readers_of_one_slow_page_all_get_its_values(box):
    config = box.grid(command="sleep 0.5; cat", range="0 1023", columns=1024, depth=1,
                      type="float32", batch="yes")
    with box.mount(config) as mount, ThreadPoolExecutor(4) as pool:
        pages = list(pool.map(read_first_page, [mount / "g/values"] * 4, timeout=60))
    assert pages == [list(range(1024))] * 4
