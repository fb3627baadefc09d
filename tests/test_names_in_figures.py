"""Participants with numbers for names, and names in scripts that matplotlib's own font lacks."""

import io
import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, get_data_path
from matplotlib.figure import Figure

from eoc_jax import fonts
from eoc_jax.plots import plot_series
from inference import Result, load, plots

SAVED = Path(__file__).parent / "inference/saved/format-1.nc"
TIME = np.arange(5.0)


def renamed(name, measure="confidence"):
    """The saved result, with `name(i)` for its participant `i`."""
    result = load(SAVED)
    names = {old: name(i) for i, old in enumerate(result.study.series["participant"])}
    groups = {
        key: group.assign_coords(
            {x: [names[y] for y in group[x].values] for x in {"participant", "series"} & {*group.dims}}
        )
        for key, group in result._groups.items()
    }
    data = groups["constant_data"]
    data["series_participant"] = ("series", list(names.values()))
    data.attrs["study"] = json.dumps(json.loads(data.attrs["study"]) | {"measure": measure})
    return Result(groups, result._record)


def new_axes():
    return Figure(layout="constrained").subplots()


@pytest.fixture
def only_matplotlibs_fonts(monkeypatch):
    own = [entry for entry in font_manager.fontManager.ttflist if entry.fname.startswith(get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    fonts.fallbacks.cache_clear()
    yield
    fonts.fallbacks.cache_clear()


@pytest.fixture(scope="module")
def font_file(tmp_path_factory):
    """A made-up font, in which each Chinese letter is a triangle of its own height."""
    letters, glyphs = "张伟信心", {}
    for height, name in enumerate([".notdef", *(f"u{ord(x):X}" for x in letters)], 1):
        (pen := TTGlyphPen(None)).moveTo((0, 0))
        pen.lineTo((400, 180 * height))
        pen.lineTo((800, 0))
        pen.closePath()
        glyphs[name] = pen.glyph()
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap({ord(x): f"u{ord(x):X}" for x in letters})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    font.setupHorizontalHeader(ascent=900, descent=-100)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    font.setupOS2()
    font.setupPost()
    font.save(path := tmp_path_factory.mktemp("fonts") / "triangles.ttf")
    return str(path)


def test_a_participant_is_found_by_number():
    result = renamed(lambda i: str(i + 5))
    own = result.study.to_frame().query("participant == '7'")
    for ax in (plots.plot_participant(result, 7, ax=new_axes()), result.plot(np.int64(7), ax=new_axes())):
        np.testing.assert_array_equal(ax.lines[0].get_ydata(), own["value"])
    assert result.predict(own["time"], 7.0).equals(result.predict(own["time"], "7"))


@pytest.mark.parametrize(
    "plot",
    [
        lambda result, ax: result.plot(ax=ax),
        lambda result, ax: result.plot("张伟0", ax=ax),
        lambda result, ax: plots.plot_predictive(result, "ratings", ax=ax),
    ],
)
def test_chinese_names_keep_their_glyphs(only_matplotlibs_fonts, font_file, plot):
    font_manager.fontManager.addfont(font_file)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        plot(renamed("张伟{}".format, measure="信心"), new_axes()).figure.savefig(io.BytesIO(), format="png")


def test_a_fallback_of_an_odd_weight_is_used_in_silence(only_matplotlibs_fonts, font_file, caplog):
    font_manager.fontManager.addfont(font_file)
    font_manager.fontManager.ttflist[-1] = replace(font_manager.fontManager.ttflist[-1], weight=380)
    plot_series(TIME, TIME, TIME, title="张伟", ax=new_axes()).figure.savefig(io.BytesIO(), format="png")
    assert "Triangles" in fonts.fallbacks() and not caplog.messages


def test_without_a_font_the_warning_says_what_to_install(only_matplotlibs_fonts):
    with pytest.warns(UserWarning, match="Glyph for 张伟 missing.*Install a font"):
        plot_series(TIME, TIME, TIME, title="Ştefan 张伟", ax=new_axes())


def test_a_font_newer_than_matplotlibs_list_is_found(only_matplotlibs_fonts, font_file, monkeypatch):
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [font_file, __file__])
    assert fonts.undrawable("张伟한") == "한"
