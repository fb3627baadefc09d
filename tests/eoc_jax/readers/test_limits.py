import struct
import subprocess
import sys
import zipfile
import zlib

import openpyxl
import pytest

from eoc_jax.readers.limits import LIMITS

HEADER = b"participant,time,confidence\n"
# Less memory than the larger of these files would need if read whole.
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (900_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from eoc_jax import InputError, read_study
for path in sys.argv[1:]:
    try:
        read_study(path)
    except InputError as error:
        print(error)
print("jax" in sys.modules)
"""


def sparse(path):
    with path.open("wb") as file:
        file.truncate(LIMITS["bytes"] + 1)


def swollen_workbook(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.infolist()[0].file_size = 2 * 10**9


def endless_row(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", "<row>" + "<c/>" * 10**6)


def far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(path)


def swollen_matlab(path):
    packed = zlib.compress(struct.pack("<II", 14, 2 * 10**9) + bytes(1000))
    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed)


FILES = [
    ("bytes", sparse),
    ("bytes when unpacked", swollen_workbook),
    ("bytes when unpacked", swollen_matlab),
    ("rows", HEADER + b"a,0,1\n" * LIMITS["rows"]),
    ("columns", HEADER + b"a," * LIMITS["columns"]),
    ("cells", HEADER + b"a,0,1\n" * 20_000 + b"," * 9000),
    ("columns", endless_row),
    ("cells", far_corner),
    ("ratings", b"id," + b",".join(b"%d" % time for time in range(1000)) + b"\n" + b"a,1\n" * 6001),
    ("measures", b"id,time,measure,value\n" + b"".join(b"a,0,m%d,1\n" % i for i in range(101))),
    ("reports in one series", HEADER + b"a,0,1\n" * (LIMITS["reports in one series"] + 1)),
]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps on memory")
def test_each_limit_refuses_under_a_cap_on_memory_and_time_without_jax(tmp_path, monkeypatch):
    assert {limit for limit, _ in FILES} == set(LIMITS)
    paths = [tmp_path / f"{number}.data" for number in range(len(FILES))]
    for path, (_, content) in zip(paths, FILES, strict=True):
        content(path) if callable(content) else path.write_bytes(content)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # Each thread reserves memory of its own.
    result = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    *messages, jax_imported = result.stdout.splitlines()
    for (limit, _), message in zip(FILES, messages, strict=True):
        assert f"limit of {LIMITS[limit]:,} {limit}." in message
    assert jax_imported == "False"
