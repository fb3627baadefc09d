"""The model in NumPyro, in the user's units. It is the definition: the sampler is tested against it.

docs/model.md gives the same lines as equations.
"""

import copy

import jax
import jax.numpy as jnp
import numpyro
from jax.scipy.special import ndtri
from numpyro import plate
from numpyro.distributions import Distribution, Normal

from inference.model import equations
from inference.model.distributions import UNKNOWN, Indicator, Ratings
from inference.model.equations import COURSE_TERMS, GROUP_WAVES, weighted
from inference.model.links import Values, normal_cdf
from inference.model.sites import Setting, Sites


def model(study: Setting, observed: bool = True, **priors: Distribution) -> None:
    """With `observed=False` it makes ratings up. A keyword replaces the prior of the site with that name.

    `site(name, centre, spread)` is `numpyro.sample` of `link(Normal(centre, spread))`. The table in `parameters.py`
    gives the link, and the centre and the spread where a line does not.
    """
    study = copy.deepcopy(study)  # JAX remembers a NumPy array in the precision in which it first met it.
    site, people = Sites(study, priors), plate("participant", study.people)
    condition, group = study.condition, study.group

    # The population's forcing, and each condition's.
    prevalence, p_pop, m_pop = site("prevalence"), site("p_pop"), site("m_pop")
    n_pop = site.end("n_pop", m_pop)
    typical = [prevalence, p_pop, m_pop, n_pop]
    if study.conditions > 1:
        with plate("condition", study.conditions):
            each = site("prevalence_condition", prevalence), site("p_condition", p_pop), site("m_condition", m_pop)
            typical = [x[condition] for x in (*each, site.end("n_condition", each[2], n_pop - m_pop))]
    chance, typical_p, typical_m, typical_n = typical
    p_sd = site("p_sd") + site("p_variation") * jnp.abs(typical_p)
    onset_sd, end_sd, kick_sd = site("onset_sd"), site("end_sd"), site("kick_sd")
    width = site("width") if study.smooth else 0.0

    # What everyone shares: a smooth course of practice and fatigue, and an effect of each item.
    course_sd, item_sd = site("course_sd"), site("item_sd")
    with plate("course_terms", COURSE_TERMS):
        course = site("course", spread=course_sd)
    with plate("items", study.items):
        item = site("item", spread=item_sd)
    shared = (
        weighted(course, equations.course_terms(study.progress, study.elapsed / study.span)) + item[study.item, None]
    )

    # What a discussion group shares.
    if study.groups:
        chance_sd, group_onset_sd, group_drift = site("group_chance_sd"), site("group_onset_sd"), site("group_drift")
        with plate("group", study.groups):
            group_chance, group_onset = (numpyro.sample(name, Normal()) for name in ("group_chance", "group_onset"))
            with plate("waves", GROUP_WAVES):
                waves = group_drift * numpyro.sample("group_wave", Normal())
        chance = normal_cdf(equations.group_probit(ndtri(chance), chance_sd, group_chance[group]))
        typical_m += group_onset_sd * group_onset[group]
        shared += weighted(waves[:, group], equations.group_waves(study.progress))

    # Each person's forcing. Where ratings are observed, `rating` sums over `forced` unless it is set.
    with people:
        chance = jnp.broadcast_to(chance * study.allowed, (study.people,))
        forced = numpyro.sample("forced", Indicator(chance), obs=jnp.full(study.people, UNKNOWN) if observed else None)
        p = site("p", typical_p, p_sd)
        m = site("m", typical_m, onset_sd)
        n = site("n", typical_n, jnp.hypot(onset_sd, end_sd))
        kick = site("kick", spread=kick_sd)

    # Each person's curve: the paper's general model, and a steady trend.
    relaxation_time_pop, period_pop, damping_pop = site("relaxation_time_pop"), site("period_pop"), site("damping_pop")
    equilibrium_pop, start_pop, trend_pop = site("equilibrium_pop"), site("start_pop"), site("trend_pop")
    start_sd, swing_sd, trend_sd = site("start_sd"), site("swing_sd"), site("trend_sd")
    contrast = site("damping_contrast")
    with people:
        relaxation_time = site("relaxation_time", relaxation_time_pop)
        period, damping = site("period", period_pop), site("damping", damping_pop)
        equilibrium = site("equilibrium", equilibrium_pop)
        free = {
            "start": site("start", start_pop, start_sd),
            "swing": site("swing", spread=swing_sd),
            "slope": site("slope", spread=swing_sd),
            "trend": site("trend", trend_pop, trend_sd),
        }

    def curve(is_forced: int) -> Values:
        shape = equations.shape(relaxation_time, period, damping * contrast ** (is_forced - 0.5), m, n)
        push = weighted({"p": p, "kick": kick}, equations.forced_curves(study.time, shape, width)) if is_forced else 0
        return equilibrium + weighted(free, equations.free_curves(study.elapsed, study.span, shape)) + push

    # Each person's habits: noise, drift, and shifts of their own.
    noise_pop, noise_sd, drift_share_pop = site("noise_pop"), site("noise_sd"), site("drift_share_pop")
    drift_time, wild_chance, wild_size = site("drift_time"), site("wild_chance"), site("wild_size")
    shift_chance, shift_size = site("shift_chance"), site("shift_size")
    with people:
        unrest, drift_share = site("unrest", noise_pop, noise_sd), site("drift_share", drift_share_pop)
        with plate("slot", len(study.time)):
            drift_shock, shift_rank = numpyro.sample("drift_shock", Normal()), numpyro.sample("shift_rank", Normal())
    noise = equations.noise(unrest, drift_share, drift_time, wild_size, study.floor, study.spacing)
    drift = noise.drift * equations.wander(drift_shock, jnp.exp(-study.gap / drift_time))
    shifts = (study.later * shift_size * spike_and_slab(shift_rank, shift_chance)).cumsum(0)

    latent = jnp.stack([curve(0), curve(1)]) + shared + shifts + drift
    prob_forced = jnp.where(forced == UNKNOWN, chance, forced)
    ratings = Ratings(latent, prob_forced, noise, wild_chance, study.scale, study.cells)
    with plate("report", len(study.ratings)):
        numpyro.sample("rating", ratings, obs=study.ratings if observed else None)


def spike_and_slab(rank: Values, chance: Values) -> Values:
    """Of a standard normal `rank`: standard normal with this chance, and else 0. Continuous, so NUTS can follow it."""
    tail = jnp.clip(normal_cdf(-jnp.abs(rank)) / chance, 1e-30, 0.5)
    return -jax.lax.stop_gradient(jnp.sign(rank)) * ndtri(tail)
