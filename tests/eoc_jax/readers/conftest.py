import warnings

import pytest

from eoc_jax import InputError, read_study
from eoc_jax.readers import ReadingNote


@pytest.fixture(autouse=True)
def only_notes_may_warn():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", ReadingNote)
        yield


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file. In text, " / " stands for a line end."""

    def read(content, **options):
        path = tmp_path / "ratings.csv"
        path.write_bytes(content.replace(" / ", "\n").encode() if isinstance(content, str) else content)
        return read_study(path, **options)

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, **options):
        with pytest.raises(InputError) as error:
            read(content, **options)
        assert "ratings.csv" in str(error.value)
        return str(error.value)

    return refusal


@pytest.fixture
def rows():
    return lambda study: list(study.to_frame().itertuples(index=False, name=None))


@pytest.fixture
def notes():
    return lambda study: " ".join(study.reading["notes"])
