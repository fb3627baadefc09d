import warnings

import openpyxl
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
def workbook(tmp_path):
    def workbook(formats=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        for cell, number_format in dict(formats).items():
            sheet[cell].number_format = number_format
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


@pytest.fixture
def folder(tmp_path):
    """A folder of files. In text, " / " stands for a line end."""

    def folder(files):
        for name, content in files.items():
            (path := tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.replace(" / ", "\n").encode() if isinstance(content, str) else content)
        return tmp_path / "data"

    return folder


@pytest.fixture
def series():
    """Each participant's times and ratings."""
    return lambda study: {
        name: (list(found["time"]), list(found["value"])) for name, found in study.to_frame().groupby("participant")
    }


@pytest.fixture
def rows():
    return lambda study: list(study.to_frame().itertuples(index=False, name=None))


@pytest.fixture
def notes():
    return lambda study: " ".join(study.reading["notes"])
