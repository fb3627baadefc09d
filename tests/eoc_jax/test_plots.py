import io

import numpy as np
from matplotlib.figure import Figure

from eoc_jax.plots import plot_series

TIME, VALUE, GRID = np.arange(5.0), np.array([2.0, 3, 6, 4, 4]), np.linspace(0, 4, 9)


def test_users_text_is_not_read_as_a_formula():
    ax = plot_series(TIME, VALUE, GRID, title="$x_$", measure="$^$", time_unit="$_$", ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    assert ax.get_xlabel() == r"Time (\$_\$)"


def test_the_view_stays_on_the_ratings_and_the_observed_time():
    ax = plot_series(TIME, VALUE, GRID, forced=1e3 * np.sin(GRID), forcing=(1, np.inf), ax=Figure().subplots())
    (low, high), (_, last) = ax.get_ylim(), ax.get_xlim()
    assert -1 < low < 2 and 6 < high < 9
    assert 4 <= last < 5
