"""The advice goes to the heap alone, and never gets in the way."""

import threading

from corral.stream import huge_pages

SMAPS = "".join(
    f"{region}\nSize: 4096 kB\nKernelPageSize: 4 kB\nRss: {resident_kib} kB\nPss: 0 kB\nVmFlags: rd wr\n"
    for region, resident_kib in [
        ("00400000-00800000 rw-p 00000000 fe:00 1234 /usr/lib/libpython.so", 4096),
        ("00800000-00c00000 rw-p 00000000 00:00 0                  [heap]", 4000),
        ("00c00000-01000000 rw-p 00000000 00:00 0 ", 16),
        ("01000000-01400000 rw-p 00000000 00:00 0 ", 2048),
        ("01400000-01800000 ---p 00000000 00:00 0 ", 4096),
        ("01800000-01c00000 rw-p 00000000 00:00 0                  [stack]", 4096),
    ]
)


def test_files_stacks_and_sparse_regions_are_left_alone():
    assert list(huge_pages.dense_regions(SMAPS)) == [(0x800000, 0xC00000), (0x1000000, 0x1400000)]


def test_a_system_without_huge_pages_is_no_error(monkeypatch, tmp_path):
    failures = []
    monkeypatch.setattr(threading, "excepthook", failures.append)
    monkeypatch.setattr(huge_pages, "_POLICY", tmp_path / "absent")
    with huge_pages.huge_pages():
        pass
    assert not failures
    assert "huge-pages" not in [thread.name for thread in threading.enumerate()]
