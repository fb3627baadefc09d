from pathlib import Path

import pytest

import inference


def test_saving_over_an_open_file_names_it_and_leaves_it(tmp_path, held_open):
    (path := tmp_path / "result.nc").write_bytes(b"earlier")
    result = inference.load(Path(__file__).parent / "inference/saved/format-1.nc")
    with held_open(path), pytest.raises(PermissionError, match=r"result\.nc: is open in another program"):
        result.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]
