import os
import shutil
from typing import NamedTuple

import pytest

from eoc_cli import compile_cache, posteriors
from eoc_cli.main import main

# Names that a spreadsheet, a browser, matplotlib or a file system would act on.
NAMES = {"P01": "=1+1", "P02": "<b>x</b>", "P03": "$x_$", "P04": "../x", "P05": "007", "P06": "Ştefan", "P07": "NA"}


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Done(NamedTuple):
    """A finished `eoc run`: its file, the rest of its arguments, its folder and its exit status."""

    file: object
    flags: tuple
    folder: object
    status: int


@pytest.fixture
def eoc(capsys, monkeypatch):
    """Run the command in this process, where compiled programs are shared."""
    monkeypatch.setattr(compile_cache, "enable", lambda: None)

    def eoc(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return eoc


@pytest.fixture(scope="session")
def done(tmp_path_factory):
    """Twelve simulated people with awkward names and one with two reports, sampled too briefly to converge."""
    from eoc_jax import simulate

    table = simulate(people=12, prevalence=0.7, p=3, seed=1)[0].to_frame().drop(columns="measure")
    table["participant"] = table["participant"].replace(NAMES)
    table.loc[len(table)], table.loc[len(table) + 1] = ("brief", 1.0, 3.0), ("brief", 9.0, 4.0)
    file = tmp_path_factory.mktemp("done") / "ratings.csv"
    table.rename(columns={"value": "confidence"}).assign(age=20).to_csv(file, index=False)
    flags = ("--scale", "0", "7", "--time-unit", "min", "--max-draws", "100")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compile_cache, "enable", lambda: None)
        status = main(["run", str(file), *flags, "--out", str(file.parent / "out")])
    return Done(file, flags, file.parent / "out", status)


@pytest.fixture
def out(done, tmp_path):
    """A copy of the finished run's folder."""
    return shutil.copytree(done.folder, tmp_path / "out")


@pytest.fixture
def sampled(monkeypatch):
    """The measures that have been sampled since the test began."""
    measures, infer = [], posteriors.infer
    monkeypatch.setattr(posteriors, "infer", lambda study, name, **k: measures.append(name) or infer(study, name, **k))
    return measures


@pytest.fixture(scope="session")
def contents():
    """What a user finds in a folder."""

    def contents(folder):
        files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
        return {name.as_posix(): (folder / name).read_bytes() for name in files if name.parts[0] != ".eoc"}

    return contents


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("EOC_REQUIRE_BROWSER") else pytest.skip)("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser, tmp_path):
    """Open a page, alone in a folder. It must load and work with no message and no request."""
    path, events = tmp_path / "report.html", []
    page = browser.new_page(offline=True)
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.on("request", lambda request: events.append(request.url))

    def opened(html):
        path.write_text(html, "utf-8")
        page.goto(path.as_uri())
        return page

    yield opened
    page.close()
    assert set(events) == {path.as_uri()}
