import re
import shlex
from pathlib import Path

from eoc_cli.main import main
from eoc_jax.readers.limits import LIMITS
from eoc_jax.study import fingerprint

PAGE = (Path(__file__).parents[3] / "docs" / "files.md").read_text("utf-8")


def test_the_layouts_in_the_manual_hold_one_study(read):
    tables = re.findall(r"```csv\n(.*?)```", PAGE, re.DOTALL)
    assert len(tables) == 4
    assert len({fingerprint(read(table)) for table in tables}) == 1


def test_the_manual_states_the_limits():
    assert all(f"| {what} | {limit:,} |" in PAGE for what, limit in LIMITS.items())


def test_the_command_for_each_program_reads_its_file(tmp_path, capsys):
    commands = re.findall(r"`eoc check (\S+)([^`]*)` \|\n", PAGE)
    (survey := tmp_path / "survey.csv").write_text("id,Q1_1,Q1_2,VAS1_2,VAS2_2\na,1,2,3,4")
    sources = [
        *("samples/psychopy", "samples/jspsych", "samples/jspsych", "samples/otree/all_apps_wide.csv"),
        *("samples/otree/talk.csv", "cases/no-time-column.csv", survey, survey, "cases/percent-cells.xlsx"),
        *("cases/stata.dta", "samples/r-gzip.rds", "cases/datenum.mat"),
    ]
    for (_, flags), source in zip(commands, sources, strict=True):
        assert main(["check", str(Path(__file__).parent / source), *shlex.split(flags)]) == 0, capsys.readouterr().err
