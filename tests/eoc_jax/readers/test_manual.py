import re
from pathlib import Path

from eoc_jax.readers.limits import LIMITS
from eoc_jax.study import fingerprint

PAGE = (Path(__file__).parents[3] / "docs" / "files.md").read_text("utf-8")


def test_the_layouts_in_the_manual_hold_one_study(read):
    tables = re.findall(r"```csv\n(.*?)```", PAGE, re.DOTALL)
    assert len(tables) == 4
    assert len({fingerprint(read(table)) for table in tables}) == 1


def test_the_manual_states_the_limits():
    assert all(f"| {what} | {limit:,} |" in PAGE for what, limit in LIMITS.items())
