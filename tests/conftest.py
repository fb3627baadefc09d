import errno
import os
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def held_open(monkeypatch):
    """Hold a file as Excel does: it can be read, but not moved or replaced. Off Windows, that is simulated."""
    monkeypatch.setattr("eoc_jax.open_files.PAUSES", (0, 0))

    @contextmanager
    def held_open(file):
        def refusing(function):
            def call(*paths, **options):
                if file in map(Path, paths):
                    raise PermissionError(errno.EACCES, "It is being used by another process", str(paths[0]))
                return function(*paths, **options)

            return call

        with file.open("rb"), pytest.MonkeyPatch.context() as patch:
            for name in () if sys.platform == "win32" else ("rename", "replace", "unlink", "remove"):
                patch.setattr(os, name, refusing(getattr(os, name)))
            yield

    return held_open


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data, which is not part of the project; its tests are skipped without it."""
    folder = Path(os.environ.get("EOC_PUBLIC_DATA", "no public data"))
    if not folder.is_dir():
        pytest.skip("EOC_PUBLIC_DATA does not name a folder")
    return folder
