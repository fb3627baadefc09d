import argparse
import inspect
import subprocess
import sys

import pytest

from eoc_cli import reading
from eoc_cli.main import main
from eoc_jax import read_study


@pytest.fixture
def check(tmp_path, capsys):
    def check(content, *flags):
        (path := tmp_path / "ratings.csv").write_text(content, "utf-8")
        status = main(["check", str(path), *flags])
        return status, *capsys.readouterr()

    return check


def test_every_keyword_has_its_flag():
    reading.add_options(parser := argparse.ArgumentParser())
    keywords = list(inspect.signature(read_study).parameters.values())[1:]
    assert vars(parser.parse_args([])) == {keyword.name: keyword.default for keyword in keywords}


def test_check_gives_the_account(check):
    content = "id;Time (min);CI;age\na;0;-1,5;20\na;1;-999;20\na;2;3;20\n"
    status, out, _ = check(content, "--scale", "-7", "7", "--missing", "-999")
    assert status == 0
    for fact in (
        "utf-8",
        "semicolons",
        "decimal comma",
        "0 to 2 min",
        "-7 to 7, as stated",
        "row 3",
        "'age'",
    ):
        assert fact in out


def test_the_printed_table_keeps_series_apart_and_reads_back(check):
    content = "id,group,time,confidence\nŞ,G1,0,-1\nŞ,G2,0,0.1\n=1+1,G1,5,2\n"
    status, out, err = check(content, "--csv")
    assert (status, out.splitlines()) == (
        0,
        [
            "participant,measure,time,value",
            "'=1+1,confidence,5.0,2.0",
            "Ş (G1),confidence,0.0,-1.0",
            "Ş (G2),confidence,0.0,0.1",
        ],
    )
    assert "more than one group" in err
    assert check(out, "--csv")[1] == out


def test_bad_input_exits_2(check, tmp_path):
    status, out, err = check("id,time,confidence\na,0,seven\n")
    assert (status, out) == (2, "")
    assert "ratings.csv, row 2, column 'confidence': 'seven'" in err
    assert main(["check", str(tmp_path)]) == main(["check", str(tmp_path / "absent.csv")]) == 2


def test_help_waits_for_no_large_library():
    code = "import atexit, sys; from eoc_cli.main import main;"
    code += "atexit.register(lambda: print({'jax', 'pandas'} & set(sys.modules))); main(['check', '--help'])"
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "--scale LOW HIGH" in out
    assert out.endswith("set()\n")
