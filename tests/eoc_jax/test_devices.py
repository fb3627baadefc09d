import os

import jax
import pytest

from eoc_jax import InputError
from eoc_jax.devices import cores, select


def test_the_cpu_is_always_there():
    assert {device.platform for device in select("cpu")} == {"cpu"}
    assert select(None) == jax.local_devices()
    assert 1 <= cores() <= os.cpu_count()


def test_a_missing_gpu_comes_with_its_remedy():
    if jax.default_backend() == "gpu":
        pytest.skip("this computer has a GPU")
    with pytest.raises(InputError, match=r"no GPU.*'cpu'"):
        select("gpu")
