import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

from eoc_jax import InputError
from inference import Priors, load, plots
from inference.plots.common import density
from inference.plots.participants import onset_heights
from tests.made_up import COVARIATES, changed, current, made_up


@pytest.fixture(scope="module")
def study():
    return made_up().study


@pytest.fixture(scope="module")
def given():
    """A result with its verdict, other parts of its summary or its draws replaced."""
    return lambda verdict="forcing", **changes: changed(made_up(verdict), **changes)


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def labelled(ax):
    return dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))


@pytest.mark.parametrize(
    ("plot", "arguments"),
    [
        (plots.plot_participant, ["P01"]),
        (plots.plot_overview, []),
        (plots.plot_everyone, []),
        (plots.plot_forest, []),
        (plots.plot_population, ["n"]),
        (plots.plot_predictive, ["ratings"]),
        (plots.plot_pareto_k, []),
        (plots.plot_trace, ["m"]),
    ],
)
def test_a_plot_draws_on_the_given_axes_or_its_own(given, ax, plot, arguments):
    settings, before = dict(matplotlib.rcParams), pyplot.get_fignums()
    assert plot(given(), *arguments, ax=ax) is ax
    assert (ax.has_data(), pyplot.get_fignums()) == (True, before)
    own = plot(given(), *arguments)
    own.figure.draw_without_rendering()
    pyplot.close(own.figure)
    assert own.get_xlabel()
    assert dict(matplotlib.rcParams) == settings


def test_a_participant_shows_their_own_reports_and_curve(given, study, ax):
    drawn = labelled(given().plot("P03", ax=ax))
    own = study.to_frame().query("participant == 'P03'")
    np.testing.assert_array_equal(drawn["Reports"].get_xydata(), own[["time", "value"]])
    time, curve = drawn["Curve"].get_data()
    np.testing.assert_allclose(curve, given().predict(time, "P03")["median"])
    assert ("Onset" in drawn, ax.get_xlabel()) == (True, "Time (min)")


def test_the_onset_is_weighted_by_each_draws_probability_of_forcing(given):
    def rarely(often, seldom):
        return lambda x: (0 * x["m"] + often).where(x["draw"] % 5 > 0, seldom)

    grid = np.linspace(0, 60, 121)
    heights = onset_heights(given(draws={"m": rarely(45, 20), "prob_forced": rarely(0, 1)}), 0, grid)
    assert (grid[heights.argmax()], heights[grid == 45]) == (20, pytest.approx(0))
    assert heights.max() == pytest.approx(0.2)


@pytest.mark.parametrize("verdict", ["no forcing", "inconclusive", "not converged"])
def test_without_forcing_no_onset_or_strength_is_a_finding(given, verdict):
    one, everyone, population = Figure().subplots(3)
    assert "Onset" not in labelled(plots.plot_participant(given(verdict), "P01", ax=one))
    assert plots.plot_forest(given(verdict), ax=everyone).child_axes == []
    title = plots.plot_population(given(verdict), "m", ax=population).get_title("left")
    assert title == ("Not converged" if verdict == "not converged" else "Only if there is forcing")


def test_the_forest_keeps_names_with_their_numbers(given, ax):
    plots.plot_forest(given(), ax=ax)
    table = given().to_frame().set_index("participant").loc[[x.get_text() for x in ax.get_yticklabels()]]
    np.testing.assert_allclose(ax.collections[-1].get_offsets()[:, 0], table["prob_forced"])
    np.testing.assert_allclose(ax.child_axes[0].collections[-1].get_offsets()[:, 0], table["p"])


def test_a_swing_has_its_kick_in_the_forest_and_in_the_population():
    result, (forest, kick, spread) = current(drop=0.0, kick=-2.0, spread=3.0), Figure().subplots(3)
    assert set(plots.plot_forest(result, ax=forest).child_axes[1].collections[-1].get_offsets()[:, 0]) == {-2}
    for name, ax, truth in (("kick", kick, -2), ("onset_sd", spread, np.sqrt(3))):
        x, height = labelled(plots.plot_population(result, name, ax=ax))["Posterior"].get_data()
        assert x[height.argmax()] == pytest.approx(truth, abs=0.2) and height.max() < ax.get_ylim()[1]


def test_the_predictive_check_shows_the_datas_shares(ax):
    result = load(Path(__file__).parent / "saved/format-1.nc")
    levels, counts = np.unique(result.study.value, return_counts=True)
    drawn = labelled(plots.plot_predictive(result, "ratings", ax=ax))["Data"]
    np.testing.assert_allclose(drawn.get_data(), [levels, counts / counts.sum()])


def test_groups_show_their_intervals(given, ax):
    groups = {"$a_$": {"m": {"median": 2, "low": 1, "high": 4}}, "b": {"m": {"median": 6, "low": 5, "high": 9}}}
    plots.plot_groups(given(groups=groups), "m", ax=ax).figure.draw_without_rendering()
    assert [segment[:, 0].tolist() for segment in ax.collections[0].get_segments()] == [[1, 4], [5, 9]]


def test_kinds_and_covariates_show_their_intervals(given):
    kinds, drop, chance = Figure().subplots(3)
    plots.plot_kinds(made_up(kinds=True), ax=kinds)
    plots.plot_covariate(given(covariates=COVARIATES), "age", ax=drop)
    plots.plot_covariate(given(covariates=COVARIATES), "role", "chance", ax=chance).figure.draw_without_rendering()
    ends = [segment[:, 0] for ax in (kinds, drop, chance) for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(ends, [[-1.3, -0.7], [2.7, 3.3], [-0.07, -0.03], [-40, -20]])


@pytest.mark.parametrize(
    ("plot", "arguments", "message"),
    [
        (plots.plot_participant, ["nobody"], "Choose from: P01"),
        (plots.plot_population, ["q"], "Choose from: prevalence"),
        (plots.plot_population, ["kick"], "Choose from: prevalence, p, m, n[.]"),
        (plots.plot_conditions, [], "no conditions"),
        (plots.plot_kinds, [], "no kinds"),
        (plots.plot_covariate, ["age"], "no covariates"),
    ],
)
def test_a_bad_argument_gets_a_message(given, plot, arguments, message):
    with pytest.raises(InputError, match=message):
        plot(given(), *arguments)


@pytest.mark.parametrize("truth", [stats.uniform(0, 1), stats.norm(0.3, 0.5)], ids=["bounded", "cut off"])
def test_the_density_is_right_up_to_the_ends(truth):
    grid = np.linspace(0, 1, 200)
    np.testing.assert_allclose(density(truth.rvs(200_000, random_state=0), grid), truth.pdf(grid), atol=0.04)


def test_a_long_tail_beyond_the_figure_smears_nothing_to_where_no_draw_is():
    # An end that is surely after a last report at 20.
    ends, grid = stats.lognorm(1.3, loc=21, scale=20).rvs(2000, random_state=0), np.linspace(5, 40, 200)
    heights = density(ends, grid)
    assert heights[grid < 20].sum() < 0.02 * heights.sum()


def test_the_priors_figure_shows_what_the_user_set(study):
    panels = Figure().subplots(4, 2)
    assert plots.plot_priors(study, priors=Priors(p=(1, 3), kick=(-2, -1)), onset=8, axes=panels) is panels
    for ax, given in ((panels[0, 1], [1, 3]), (panels[3, 0], [-2, -1])):
        ends = re.fullmatch(r"95%: (.*) to (.*)", ax.get_title("left")).groups()
        assert list(map(float, ends)) == pytest.approx(given, abs=0.15)
    assert not panels[3, 1].axison
    assert panels[1, 0].texts[0].get_text() == "Given: 8"
