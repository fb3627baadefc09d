"""The sweep's integrated densities, against dense normals built from the NumPyro model itself."""

import jax
import numpy as np
import pytest
from numpyro import handlers
from scipy import integrate, stats
from scipy.special import logsumexp

from inference.model.equations import DEGREES_OF_FREEDOM, SLIP_CHANCE, SLIP_FACTOR
from inference.results import draws
from inference.sampling import cases, curves, habits
from inference.sampling.frame import frames_of
from inference.sampling.state import Reading

pytestmark = pytest.mark.statistical

FREE = [f"{name}_base" for name in ("equilibrium", "start", "swing", "slope", "trend")] + ["drift_shock"]
PUSH = ("p_base", "kick_base")


@jax.jit
def ours(state, data, prior):
    now = Reading(state, data, prior)
    frames, allowed = frames_of(now), now.of_series(prior.allowed)
    stage = cases.stage_of(now, frames, frames[0].information())
    found = cases.weigh(now, allowed, stage, lambda _: 0 * state.shared)[0]
    left = state.latent - curves.expected(now) - curves.events_of(now, curves.shape_of(now, state.forced))
    return (
        cases.log_density(found, now, allowed),
        cases.log_density(cases.weigher(now, [x.basis for x in frames])(now), now, allowed),
        habits.weigh(now, curves.expected(now))[0],
        draws._left_out(now, left),
    )


def test_they_are_the_models_with_everything_linear_integrated_out(world, x64):
    # The first made-up study that has every kind of person.
    made_up = (x for x in map(world.make_up, range(50)) if x[0]["shift_at"].any() and 0 < x[0]["forced"].mean() < 1)
    sites, data, (state, *_) = next(made_up)
    prepared, units = world.prepared, world.prepared.units
    hidden = {name: sites.pop(name) for name in ("forced", "shift_at", "rating")}

    def traced(linear):
        trace = handlers.trace(handlers.substitute(world.definition, sites | linear)).get_trace()
        made = trace["rating"]["fn"]
        return made.course, (
            made.course,
            made.forced,
            made.shift,
            made.shift_at,
            made.noise,
            trace["shift_size"]["value"],
        )

    # The sweep holds a second push as it stands, so the model's is set too, and its cases are chosen.
    second = 2 * sites.get("push2/forced", np.zeros(len(prepared.used), int))
    linear = {name: 0 * sites[name] for name in (*FREE, *PUSH)}
    slopes, (means, chance, shift, odds, noise, size) = jax.device_get(
        jax.jit(jax.jacfwd(traced, has_aux=True))(linear)
    )
    free = np.concatenate([np.reshape(slopes[name], (*means.shape, -1)) for name in FREE], axis=-1)
    summed, afresh, given, left_out = jax.device_get(ours(state, data, world.prior))
    np.testing.assert_allclose(afresh, summed, atol=1e-6)

    for person in range(len(prepared.used)):
        slots = np.flatnonzero(data.mask[:, person])
        latent, wildness = units.to_user(state.latent[slots, person], "rating"), state.wildness[slots, person]
        to_units = len(slots) * np.log(units.spread * np.sqrt(2 * np.pi))
        steps = (slots >= np.arange(len(odds))[:, None]) & (np.arange(len(odds))[:, None] > 0)
        both = slice(second[person], second[person] + 2)
        mean, push = means[both, slots, person], np.stack([slopes[x][both, slots, person, person] for x in PUSH], -1)
        own = free[both, slots, person] @ free[both, slots, person].mT + np.diag(noise[person] ** 2 * wildness)

        each = [
            stats.multivariate_normal.logpdf(
                latent, mean[z], own[z] + push[z] @ push[z].T + size**2 * np.outer(step, step)
            )
            for z in (0, 1)
            for step in steps
        ]
        weights = np.outer(chance[both, person] / chance[both, person].sum(), odds[:, person]).ravel()
        assert summed[person] == pytest.approx(logsumexp(each, b=weights) + to_units, abs=1e-6)

        z, step = hidden["forced"][person], steps[hidden["shift_at"][person]]
        mean, own = mean[z] + push[z] @ [sites[x][person] for x in PUSH] + shift[person] * step, own[z]
        assert given[person] == pytest.approx(stats.multivariate_normal.logpdf(latent, mean, own) + to_units, abs=1e-6)

        others = np.arange(len(slots)) != 3
        gain = np.linalg.solve(own[np.ix_(others, others)], own[others, 3])
        course = stats.norm(
            mean[3] + gain @ (latent - mean)[others],
            np.sqrt(own[3, 3] - gain @ own[others, 3] - noise[person] ** 2 * wildness[3]),
        )
        bounds = units.to_user(np.array([data.below[slots[3], person], data.above[slots[3], person]]), "rating")
        at = course.ppf(stats.norm.cdf(np.linspace(-7, 7, 2001)))
        usual, slip = (
            stats.t.cdf(bounds[:, None], DEGREES_OF_FREEDOM, at, x * noise[person]) for x in (1, SLIP_FACTOR)
        )
        inside = np.diff(usual + SLIP_CHANCE * (slip - usual), axis=0)[0]
        assert left_out[slots[3], person] == pytest.approx(
            np.log(integrate.trapezoid(inside * course.pdf(at), at)), abs=0.005
        )
