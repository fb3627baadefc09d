"""The overview and the heat map, against the truth of a made-up result."""

import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from scipy import stats

from inference import load, plots
from tests.made_up import END, NOISE, ONSET, REPORTS, around, changed, current, made_up, ratings, response

UNFORCED = ["own", "shared", "own_shifts"]


def drawn(plot, result):
    return plot(result, ax=Figure(layout="constrained").subplots())


def labelled(ax):
    return dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))


def keys(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


def test_the_overview_shows_each_person_and_the_mean_with_its_t_interval():
    ax, table = drawn(plots.plot_overview, made_up()), ratings()
    people, bars = (x.get_segments() for x in ax.collections if isinstance(x, LineCollection))
    np.testing.assert_allclose(np.concatenate(people), table[["time", "value"]])
    wide = table.pivot(index="participant", columns="time", values="value")
    np.testing.assert_allclose(labelled(ax)["Mean"].get_data(), [wide.columns, wide.mean()])
    np.testing.assert_allclose(np.array(bars)[..., 1].T, stats.ttest_1samp(wide, 0).confidence_interval())


@pytest.mark.parametrize("design", [{}, {"kinds": True}, {"same_times": False}], ids=str)
def test_the_fitted_and_the_unforced_course_are_the_true_ones(design):
    lines, table = labelled(drawn(plots.plot_overview, made_up(**design))), ratings(**design)
    by_turn = table.groupby(np.arange(len(table)) % REPORTS)[["time", *UNFORCED, "forcing"]].mean()
    np.testing.assert_allclose(lines["Fitted"].get_xdata(), by_turn["time"])
    np.testing.assert_allclose(lines["Without forcing"].get_ydata(), by_turn[UNFORCED].sum(axis=1), atol=0.02)
    np.testing.assert_allclose(lines["Fitted"].get_ydata(), by_turn.drop(columns="time").sum(axis=1), atol=0.02)


def test_at_the_end_of_the_scale_the_fitted_mean_is_that_of_censored_ratings():
    table = ratings(level=10.0)
    latent = table[[*UNFORCED, "forcing"]].sum(axis=1).to_numpy()
    made = np.clip(np.random.default_rng(0).normal(latent, np.hypot(NOISE, 0.1), (4000, len(latent))), 0, 10)
    fitted = labelled(drawn(plots.plot_overview, made_up(level=10.0)))["Fitted"].get_ydata()
    np.testing.assert_allclose(fitted, made.mean(0).reshape(-1, REPORTS).mean(0), atol=0.02)


def test_the_onset_and_the_end_peak_where_they_were():
    hills = labelled(drawn(plots.plot_overview, made_up()))
    for name, truth in (("Onset", ONSET), ("End", END)):
        points = np.concatenate([path.vertices for path in hills[name].get_paths()])
        assert points[points[:, 1].argmax(), 0] == pytest.approx(truth, abs=0.3)


def test_an_end_after_the_last_report_gets_words_and_a_given_onset_a_mark():
    times = {"n_pop": lambda x: x["n_pop"] + 50, "m_pop": lambda x: 0 * x["m_pop"] + 7}
    ax = drawn(plots.plot_overview, changed(made_up(), times, known=["m"], m=around(7, 0)))
    assert (keys(ax)[-1], ax.lines[-1].get_xdata()[0]) == ("Onset, given", 7)
    assert [text.get_text() for text in ax.texts] == ["Still on: > 99%"]


@pytest.mark.parametrize(("verdict", "count"), [("no forcing", 3), ("inconclusive", 3), ("not converged", 2)])
def test_without_a_forcing_none_is_drawn(verdict, count):
    ax = drawn(plots.plot_overview, made_up(verdict))
    assert keys(ax) == ["One person", "Mean, 95% CI", "Fitted, 95% band"][:count]


def test_each_condition_has_a_panel_that_follows_its_own_verdict():
    design = {"conditions": ("$a_$", "b")}
    first, second = drawn(plots.plot_overview, made_up(**design)).figure.axes
    first.figure.savefig(io.BytesIO(), format="png")
    assert [ax.get_title("left") for ax in (first, second)] == [r"\$a_\$: forcing", "b: no forcing"]
    assert ["Onset" in labelled(ax) for ax in (first, second)] == [True, False]
    assert first.get_ylim() == second.get_ylim() and not first.get_position().overlaps(second.get_position())
    means = ratings(**design).query("condition == 'b'").groupby("time")["value"].mean()
    np.testing.assert_allclose(labelled(second)["Mean"].get_ydata(), means)


def test_a_schedule_is_drawn_up_to_the_reports_that_it_acted_on():
    ax, table = drawn(plots.plot_overview, made_up("no forcing", kinds=True)), ratings(kinds=True)
    assert keys(ax)[-2:] == ["praise", "pressure"]
    praise = [x for x in ax.collections if isinstance(x, PolyCollection)][-2].get_paths()[0]
    on = table.groupby("time")["kind"].agg(lambda kinds: (kinds == "praise").any())[1:]
    assert [praise.contains_point((time - 0.5, 0.01)) for time in on.index] == on.tolist()


def test_people_with_their_own_times_are_aligned_on_their_onsets():
    design = {"people": 45, "drop": 0.0, "kick": 2.0, "spread": 3.0}
    plain, lined_up = drawn(plots.plot_overview, current(**design)).figure.axes
    assert lined_up.get_title("left").startswith("30 probably forced people")
    for name, error in (("Mean", 0.3), ("Fitted", 0.1)):
        since, change = labelled(lined_up)[name].get_data()
        # The earliest end comes 3 minutes after the latest onset.
        shown = (since > -2) & (since < 3)
        assert shown.sum() == 10
        np.testing.assert_allclose(change[shown], response(since[shown], 0, 2), atol=error)
    hill = labelled(plain)["People's onsets"].get_paths()[0].vertices
    tall = hill[hill[:, 1] > hill[:, 1].max() / 2, 0]
    assert (tall.min(), tall.max()) == pytest.approx((ONSET - 3, ONSET + 3), abs=0.5)


@pytest.mark.parametrize(
    ("changes", "panels"),
    [({}, ["a: forcing", "b: no forcing", "a: 8 probably forced people, aligned"]), ({"timing": "cannot tell"}, None)],
)
def test_only_a_forced_condition_with_own_times_is_aligned(changes, panels):
    figure = drawn(plots.plot_overview, changed(current(conditions=("a", "b"), spread=3.0), **changes)).figure
    assert [ax.get_title("left") for ax in figure.axes] == (panels or ["a: forcing", "b: no forcing"])


def test_the_heat_map_marks_each_forced_persons_own_onset():
    ax = drawn(plots.plot_everyone, current(spread=3.0))
    names = [text.get_text() for text in ax.get_yticklabels()]
    marks = {names[int(y)]: x for (x, y), _ in labelled(ax)["Onset"].get_segments()}
    assert marks == pytest.approx(ratings(spread=3.0).query("forced").groupby("participant")["onset"].first().to_dict())
    assert "Onset" not in labelled(drawn(plots.plot_everyone, current()))


def test_format_1_gets_the_overview():
    result = changed(load(Path(__file__).parent / "saved/format-1.nc"), verdict="forcing")
    lines = labelled(drawn(plots.plot_overview, result))
    assert np.abs(lines["Fitted"].get_ydata() - lines["Mean"].get_ydata()).mean() < 0.4


def test_the_heat_map_has_a_row_a_person_the_most_probable_first():
    ax = drawn(plots.plot_everyone, made_up())
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert names == made_up().to_frame().sort_values("prob_forced", ascending=False)["participant"].tolist()
    wide = ratings().pivot(index="participant", columns="time", values="value").loc[names].to_numpy()
    np.testing.assert_allclose(ax.images[0].get_array()[:, 7::15], wide - wide[:, :4].mean(1, keepdims=True))


def test_the_heat_map_of_many_names_only_conditions_and_of_an_unfinished_run_ranks_no_one():
    many = drawn(plots.plot_everyone, made_up(people=24, conditions=("a", "b")))
    assert [text.get_text() for text in many.get_yticklabels()] == ["a", "b"]
    unfinished = drawn(plots.plot_everyone, made_up("not converged"))
    assert [text.get_text() for text in unfinished.get_yticklabels()] == sorted(set(ratings()["participant"]))
    assert not unfinished.texts
