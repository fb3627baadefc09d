import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from eoc_jax import compiler_options, programs, xla
from eoc_jax.environment import PROGRAMS

SCRIPT = """
import dataclasses, jax, jax.numpy as jnp, numpy as np
from eoc_jax.xla import compiled

@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Options:
    names: frozenset = dataclasses.field(default=frozenset("abcdefgh"), metadata={"static": True})

@compiled
def root(x, options):
    print("traced", end=" ")
    return jnp.linalg.cholesky(jnp.diag(x * x)).sum()

print(*(root(np.array(x, "f"), Options()) for x in ([1, 2], [3, 4])))
"""


def double(x):
    return jax.tree.map(lambda leaf: 2 * leaf, x)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(PROGRAMS, str(tmp_path))
    return tmp_path


def test_a_later_process_does_not_trace_and_a_torn_entry_heals(folder):
    settings = {"JAX_COMPILATION_CACHE_DIR": str(folder), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}

    def run():
        words, root = [sys.executable, "-c", SCRIPT], Path(__file__).parents[2]
        return subprocess.check_output(words, env=os.environ | settings, text=True, cwd=root).strip()

    assert run() == "traced 3.0 7.0"
    (entry,) = folder.glob("*.program")
    os.truncate(entry, entry.stat().st_size // 2)
    assert [run(), run()] == ["traced 3.0 7.0", "3.0 7.0"]
    assert not list(folder.glob("*kept*"))


def test_other_shapes_and_other_source_code_get_programs_of_their_own(folder, monkeypatch):
    for given in (np.ones(2, "f"), np.ones(3, "f"), np.ones(2, "i"), {"a": np.ones(2, "f")}, np.zeros(2, "f")):
        np.testing.assert_equal(jax.device_get(xla.compiled(double)(given)), double(given))
    assert len(list(folder.iterdir())) == 4
    monkeypatch.setattr(programs, "_installation", lambda: "a later release")
    xla.compiled(double)(np.ones(2, "f"))
    assert len(list(folder.iterdir())) == 5


def test_a_function_made_from_values_is_never_kept(folder):
    def times(factor):
        return xla.compiled(lambda x: factor * x)

    assert [times(factor)(1.0) for factor in (2, 3)] == [2, 3] and not list(folder.iterdir())


def test_a_folder_that_cannot_be_written_is_no_obstacle(folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setenv(PROGRAMS, str(folder / "file" / "programs"))
    assert xla.compiled(double)(1.0) == 2


def test_an_option_that_the_compiler_refuses_is_left_out(monkeypatch):
    accepted = compiler_options.cpu_options()
    monkeypatch.setattr(compiler_options, "_WANTED", accepted | {"xla_no_such_option": True})
    assert compiler_options.cpu_options.__wrapped__() == accepted
