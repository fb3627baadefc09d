import bz2
import gzip
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import odfdo
import openpyxl
import pytest

from eoc_jax import InputError, read_study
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


def matlab_73(path):
    pytest.importorskip("matio").save_to_mat(str(path), {"time": np.zeros(1)})
    return h5py.File(path, "r+")


def swollen_hdf5(path):
    with matlab_73(path) as file:
        file.create_dataset("x", (10**5, 10**5), float, chunks=(100, 100))


def doubling_cells(path):
    with matlab_73(path) as file:
        inner = file["time"]
        for level in range(40):
            inner = file.create_dataset(f"c{level}", data=[inner.ref] * 2, dtype=h5py.ref_dtype)


def repeated_rows(path):
    document = odfdo.Document("spreadsheet")
    row = '<table:table-row table:number-rows-repeated="999999999">{}</table:table-row>'
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    document.body.append(odfdo.Element.from_tag(f'<table:table table:name="x">{row.format(cell)}</table:table>'))
    document.save(path)


FILES = [
    ("bytes when unpacked", swollen_hdf5),
    ("bytes when unpacked", doubling_cells),
    ("bytes when unpacked", gzip.compress(bytes(10**7)) * 200),
    ("rows", repeated_rows),
    ("rows", (Path(__file__).parent / "samples" / "r-billions.rds").read_bytes()),
    ("rows", bz2.compress(b"X\n\0\0\0\3" + b"\0\0\0\x10" + (10**7).to_bytes(4) + b"\0\4\0\x09")),
    ("rows", b"[" + b"{}," * (LIMITS["rows"] + 1)),
    ("levels of nesting in JSON", b"[" * 10**6),
    ("levels of nesting in JSON", b"id;time;response\na;0;" + b'{"a":' * 10**4),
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
    assert {limit for limit, _ in FILES} | {"files"} == set(LIMITS)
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


@pytest.mark.parametrize(("limit", "most"), [("bytes", 200), ("bytes when unpacked", 200), ("rows", 12), ("cells", 40)])
def test_a_limit_holds_for_the_sum_over_a_folder(tmp_path, monkeypatch, limit, most):
    monkeypatch.setitem(LIMITS, limit, most)
    for number in range(8):
        content = HEADER + b"s%d,0,1\ns%d,1,2\n" % (number, number)
        (tmp_path / f"{number}.csv").write_bytes(gzip.compress(content) if "unpacked" in limit else content)
    assert len(read_study(sorted(tmp_path.iterdir())[:2])) == 2
    with pytest.raises(InputError, match=f"together with the files before it.* {most} {limit}\\."):
        read_study(tmp_path)


def test_brackets_inside_strings_are_no_nesting(read):
    assert len(read('[{"id": "a", "time": 0, "confidence": 1, "text": "\\"' + "[" * 99 + '\\\\"}]')) == 1


def test_without_its_library_a_matlab_73_file_is_not_called_damaged(tmp_path, monkeypatch):
    matlab_73(tmp_path / "a.mat").close()
    monkeypatch.setattr("eoc_jax.readers.formats.matlab_variables.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"mat-io, is not installed.*-v7"):
        read_study(tmp_path / "a.mat")


def test_a_matlab_file_cannot_pull_in_another_file(tmp_path):
    (tmp_path / "secret").write_bytes(bytes(8))
    with matlab_73(tmp_path / "a.mat") as file:
        file.create_dataset("confidence", (1,), float, external=[(str(tmp_path / "secret"), 0, 8)])
    with matlab_73(tmp_path / "b.mat") as file:
        file["confidence"] = h5py.ExternalLink(str(tmp_path / "a.mat"), "time")
    for name in ("a.mat", "b.mat"):
        with pytest.raises(InputError, match="other files"):
            read_study(tmp_path / name)


def test_xml_entities_are_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", '<!DOCTYPE a [<!ENTITY b "bb">]><a/>')
    with pytest.raises(InputError, match="entities"):
        read_study(tmp_path / "book.xlsx")


def test_too_many_files(folder, monkeypatch):
    monkeypatch.setitem(LIMITS, "files", 2)
    with pytest.raises(InputError, match="limit of 2 files"):
        read_study(folder({f"{name}.csv": "" for name in "abc"}))
