import argparse
import inspect
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from eoc_cli import options, reading
from eoc_cli.main import build_parser, main
from eoc_jax import read_study


@pytest.fixture
def check(tmp_path, capsys):
    def check(content, *flags):
        (path := tmp_path / "ratings.csv").write_text(content, "utf-8")
        status = main(["check", str(path), *flags])
        return status, *capsys.readouterr()

    return check


def test_every_keyword_has_its_flag():
    reading.add_check((parser := argparse.ArgumentParser()).add_subparsers())
    flags = {
        name: x for name, x in vars(parser.parse_args(["check", "x"])).items() if name not in ("file", "csv", "run")
    }
    assert flags == {x.name: x.default for x in list(inspect.signature(read_study).parameters.values())[1:]}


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


READERS = Path(__file__).parents[1] / "eoc_jax" / "readers"


def suggested(text):
    """The arguments of the command on the last line."""
    program, *arguments = shlex.split(text.splitlines()[-1], posix=os.name != "nt")
    assert program == "eoc"
    return [word.strip('"') for word in arguments]


@pytest.mark.parametrize(
    ("source", "flags", "shown", "added"),
    [
        ("cases/per-person", "", "2, 3, 5", "--time rate.started --measure sure.response"),
        ("samples/psychopy", "", "3.0, 2.0, 6.0", "--time slider.started --measure slider.response"),
        ("cases/no-time-column.csv", "", "3, 2, 4", "--time-from-order"),
        ("cases/occasion-item.xlsx", "", "10, 20, 30", "--measure MOOD*_1"),
        ("cases/jspsych-mixed-response.csv", "", "60", "--measure response --where trial_type=html-slider-response"),
        ("samples/otree/all_apps_wide.csv", "", "1, 6", "--measure talk.*.player.confidence"),
        ("samples/otree/talk.csv", "--measure mod_talk", "0.375", "--measure player.mood_talk"),
        ("cases/jspsych.json", "--measure response --where type=x", "'type'", None),
    ],
)
def test_a_refusal_shows_the_likely_columns_and_a_command_that_works(capsys, source, flags, shown, added):
    assert main(["check", str(READERS / source), *flags.split()]) == 2
    message = capsys.readouterr().err
    assert shown in message
    if added is None:
        assert "Try next" not in message
    else:
        assert suggested(message) == ["check", str(READERS / source), *added.split()]
        assert main(suggested(message)) == 0


@pytest.mark.parametrize(
    ("content", "flags", "added"),
    [
        (
            "age,Who,rt,Day no,How sure? / 20,x,0.9,1,4 / 20,x,0.5,2,2 / 20,x,0.7,3,5 / 31,y,0.4,1,3 / 31,y,0.8,2,1",
            ["--scale", "-1", "7", "--missing=-9"],
            [
                "--participant",
                "Who",
                "--time",
                "Day no",
                "--measure",
                "How sure?",
                "--scale",
                "-1",
                "7",
                "--missing=-9",
            ],
        ),
        ("group,time,confidence / G,0,1 / G,1,2 / H,0,1", [], ["--participant", "file"]),
        ("id,time,part,rating / a,0,pick,f / a,1,rate,4 / a,2,pick,j / a,3,rate,5", [], ["--where", "part=rate"]),
        ('id;time;r / a;0;{"sure":1} / a;1;{"sure":3}', ["--measure", "r"], ["--measure", "r.sure"]),
    ],
)
def test_the_next_command_keeps_the_flags_and_quotes_names(check, content, flags, added):
    arguments = suggested(check(content.replace(" / ", "\n"), *flags)[2])
    assert arguments[2:] == added
    assert main(arguments) == 0


def test_a_name_in_a_file_cannot_add_to_the_command(check):
    status, _, err = check("id,time,sure; touch x \x1b[2J\na,0,1\na,1,3\na,2,2\n")
    assert (status, "\x1b" in err, len(suggested(err))) == (2, False, 4)


def test_several_files_and_the_command_that_follows(capsys):
    files = sorted(map(str, (READERS / "cases" / "per-person").iterdir()))
    flags = ["--time", "rate.started", "--measure", "sure.response"]
    assert main(["check", *files, *flags]) == 0
    arguments = suggested(capsys.readouterr().out)
    assert arguments == ["run", *files, *flags, "--out", "results"]
    assert list(options.read_study(build_parser().parse_args(arguments)).value) == [2, 3, 5, 6, 4, 4]


def test_without_a_file_the_example_is_read():
    assert options.read_study(build_parser().parse_args(["run", "--out", "x"])).reading["simulated"]


def test_results_are_not_written_among_the_data(tmp_path, capsys):
    assert main(["fit", str(tmp_path), "--out", str(tmp_path)]) == 2
    assert "holds the data" in capsys.readouterr().err
