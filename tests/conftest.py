import os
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


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data, which is not part of the project; its tests are skipped without it."""
    folder = Path(os.environ.get("EOC_PUBLIC_DATA", "no public data"))
    if not folder.is_dir():
        pytest.skip("EOC_PUBLIC_DATA does not name a folder")
    return folder
