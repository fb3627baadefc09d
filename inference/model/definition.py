"""The model in NumPyro, in the user's units. It is the definition: the sampler is tested against it.

docs/model.md gives the same lines as equations.
"""

import copy

import jax.numpy as jnp
import numpyro
from jax.scipy.special import ndtri
from numpyro import plate
from numpyro.distributions import Distribution, Normal

from eoc_jax.basis import Steps
from inference.model import equations
from inference.model.distributions import UNKNOWN, Choice, Ratings
from inference.model.equations import COURSE_TERMS, GROUP_WAVES, PRACTICE_TERMS, weighted
from inference.model.links import Values, normal_cdf
from inference.model.sites import Setting, Sites


def model(study: Setting, observed: bool = True, **priors: Distribution) -> None:
    """With `observed=False` it makes ratings up. A keyword replaces the prior of the site with that name.

    `site(name, centre, spread)` is `numpyro.sample` of `link(Normal(centre, spread))`. The table in `parameters.py`
    gives the link, and the centre and the spread where a line does not.
    """
    study = copy.deepcopy(study)  # JAX remembers a NumPy array in the precision in which it first met it.
    site, people, group = Sites(study, priors), plate("participant", study.people, dim=-1), study.group

    # The typical dynamics. The priors of kicks are for the height of the swing, which damping lowers.
    relaxation_time_pop, period_pop, damping_pop = site("relaxation_time_pop"), site("period_pop"), site("damping_pop")
    contrast = site("damping_contrast")
    lost, fades = study.kick_terms
    shown = equations.shown(damping_pop, fades)
    per_height = shown * equations.kick_for_height(damping_pop * jnp.sqrt(contrast), lost)

    # The population's forcing, and each condition's. There is a `p` for each kind of forcing, if they are named.
    prevalence, height, m_pop = site("prevalence"), site("kick_pop", times=per_height) / per_height, site("m_pop")
    n_pop = site.end("n_pop", m_pop)
    with study.kinds(dim=-1):
        p_pop = site("p_pop", heights=(height, 0.0))
    typical = [jnp.reshape(x, (-1, 1)) for x in (prevalence, p_pop, height, m_pop, n_pop)]
    if study.conditions > 1:
        with plate("condition", study.conditions, dim=-1):
            chances, onsets = site("prevalence_condition", prevalence), site("m_condition", m_pop)
            ends = site.end("n_condition", onsets, n_pop - m_pop)
            heights = site("kick_condition", height, times=per_height) / per_height
            with study.kinds(dim=-2):
                drops = site("p_condition", p_pop[:, None] if jnp.ndim(p_pop) else p_pop, heights=(heights, height))
        typical = [jnp.atleast_2d(x + jnp.zeros(study.conditions)) for x in (chances, drops, heights, onsets, ends)]
    (chance,), drops, (typical_height,), (typical_m,), (typical_n,) = (x[:, study.condition] for x in typical)
    typical_p, blend = equations.blend(drops)
    p_sd = jnp.sign(typical_p) * site("p_sd") + typical_p * site("p_variation")
    height_sd = equations.height_sd(site("kick_variation"), typical_p, typical_height)
    onset_sd, end_sd, linger = site("onset_sd"), site("end_sd"), site("linger")
    width = site("width") if study.smooth else 0.0

    # What everyone shares: practice, a smooth course of fatigue, and an effect of each item.
    course_sd, item_sd = site("course_sd"), site("item_sd")
    with plate("practice_terms", PRACTICE_TERMS):
        shared = weighted(
            site("practice"), equations.practice_terms(study.elapsed / study.span, study.spacing / study.span)
        )
    with plate("course_terms", COURSE_TERMS):
        shared += weighted(site("course", spread=course_sd), equations.course_terms(study.progress))
    with plate("items", study.items):
        shared += site("item", spread=item_sd)[study.item, None]

    # What covariates, a discussion group, and being one person in several conditions add.
    likelier, later, variances = jnp.zeros(()), jnp.zeros(()), []
    if len(study.covariates):
        with plate("term", len(study.covariates)):
            typical_p += site("p_effect") @ study.covariates
            likelier = site("probit_effect") @ study.covariates
        variances.append(jnp.mean(likelier**2))
    if study.groups:
        chance_sd, group_drift = site("group_chance_sd"), site("group_drift")
        onset_sd, group_onset_sd = equations.onset_spreads(onset_sd, site("group_onset_share"))
        with plate("group", study.groups):
            likelier += chance_sd * numpyro.sample("group_chance", Normal())[group]
            later = group_onset_sd * numpyro.sample("group_onset", Normal())[group]
            with plate("waves", GROUP_WAVES):
                waves = group_drift * numpyro.sample("group_wave", Normal())
        variances.append(chance_sd**2)
        shared += weighted(waves[:, group], equations.group_waves(study.progress))
    if study.persons:
        chance_sd = site("person_chance_sd")
        likelier += chance_sd * site.tie_persons()
        variances.append(chance_sd**2)
    if variances:
        chance = normal_cdf(ndtri(chance) * equations.stretch(*variances) + likelier)

    # Each person's curve: the paper's general model, and a steady trend.
    equilibrium_pop, trend_pop = site("equilibrium_pop"), site("trend_pop")
    period_sd, start_sd, swing_sd, trend_sd = site("period_sd"), site("start_sd"), site("swing_sd"), site("trend_sd")
    with people:
        relaxation_time = site("relaxation_time", relaxation_time_pop)
        period, damping = site("period", period_pop, period_sd), site("damping", damping_pop)
        equilibrium = site("equilibrium", equilibrium_pop)
        free = {
            "start": site("start", spread=start_sd),
            "swing": site("swing", spread=swing_sd),
            "slope": site("slope", spread=swing_sd),
            "trend": site("trend", trend_pop, trend_sd),
        }

    # Each person's forcing. Where ratings are observed, `rating` sums over `forced` and `shift_at` unless they are set.
    unknown = jnp.full(study.people, UNKNOWN) if observed else None
    with people:
        whether = Choice(jnp.stack([1 - chance * study.allowed, chance * study.allowed], -1))
        forced = numpyro.sample("forced", whether, obs=unknown)
        p = site("p", typical_p, p_sd)
        own_per_height = shown * equations.kick_for_height(damping * jnp.sqrt(contrast), lost)
        kick = site("kick", typical_height, height_sd, times=own_per_height)
        m = site("m", typical_m + later, onset_sd)
        n = site("n", typical_n + (0.0 if study.known_end else m - typical_m), end_sd)

    def curve(is_forced: int) -> Values:
        shape = equations.shape(relaxation_time, period, damping * contrast ** (is_forced - 0.5), m, n)
        own = equilibrium + weighted(free, equations.free_curves(study.elapsed, study.span, shape))
        if not is_forced:
            return own
        if len(study.switches):
            schedule = Steps(study.switches, (study.jumps * blend).sum(1))
            return own + equations.scheduled_push(study.time, shape, schedule, width).of(p, kick)
        return own + equations.push(study.time, shape, linger, study.span, width).of(p, kick)

    # Each person's habits: noise, drift, and perhaps a shift of their own. The onset may stir them into it.
    noise_pop, noise_sd, drift_share_pop = site("noise_pop"), site("noise_sd"), site("drift_share_pop")
    drift_time, shift_chance, shift_size = site("drift_time"), site("shift_chance"), site("shift_size")
    stirred = equations.stirred(site("stir_chance"), typical_m, study.time, study.span)
    with people:
        unrest, drift_share = site("unrest", noise_pop, noise_sd), site("drift_share", drift_share_pop)
        when = Choice(equations.shift_odds(shift_chance, study.later, stirred).T)
        shift_at, shift = numpyro.sample("shift_at", when, obs=unknown), site("shift", spread=shift_size)
        with plate("slot", len(study.time)):
            drift_shock = numpyro.sample("drift_shock", Normal())
    noise = equations.noise(unrest, drift_share, drift_time, study.floor, study.spacing)
    drift = noise.drift * equations.wander(drift_shock, jnp.exp(-study.gap / drift_time))

    course = jnp.stack([curve(0), curve(1)]) + shared + drift
    ratings = Ratings(
        course, whether.given(forced), shift, when.given(shift_at), noise.report, study.scale, study.cells
    )
    with plate("report", len(study.ratings)):
        numpyro.sample("rating", ratings, obs=study.ratings if observed else None)
