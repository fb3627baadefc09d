import numpy as np
import pytest
from scipy.integrate import solve_ivp

from inference.paper import simulations


def integrated(slope, start, times, jump=0.0):
    """Through the forcing from 5 to 10. Its switching changes the last variable by `jump`."""
    state, parts = np.array(start, float), []
    for begin, end, on in ((0, 5, 0), (5, 10, 1), (10, 21, 0)):
        solution = solve_ivp(slope, (begin, end), state, args=(on,), rtol=1e-10, atol=1e-10, dense_output=True)
        parts.append(solution.sol(times[(begin <= times) & (times < end)]))
        state = solution.y[:, -1].copy()
        state[-1] += -jump if on else jump
    return np.concatenate(parts, axis=1)


@pytest.mark.parametrize(("column", "p"), [("with_forcing", 10), ("without_forcing", 0)])
def test_the_objective_certainty_solves_the_captions_equation(column, p):
    curves = simulations.objective_certainty()
    (expected,) = integrated(lambda _, x, on: 7 - 0.5 * x - 0.25 * (x + p * on), [0], curves["time"].to_numpy())
    np.testing.assert_allclose(curves[column], expected, atol=1e-6)


def test_the_sections_solve_the_captions_equations():
    surface = simulations.surface()
    np.testing.assert_allclose(surface["alpha"].unique(), np.linspace(0, 1.2, 41))
    sections = dict(list(simulations.sections(surface).groupby("alpha")))
    assert list(sections) == [0.03, 0.69, 1.2]
    for alpha, section in sections.items():

        def slope(_, state, on, alpha=alpha):
            x, y, dy = state
            return 10 - 0.5 * x - 0.25 * 20 * on, dy, 2.02 - 2 * alpha * dy - 0.5 * y

        x, y, _ = integrated(slope, [5, 0, -2.2], section["time"].to_numpy(), jump=41 * 20)
        np.testing.assert_allclose(section["certainty"], x + y - 2.02 / 0.5, atol=1e-4)
