"""The model in NumPyro, in the user's units. It is the definition: the sampler is tested against it.

docs/model.md gives the same lines as equations.
"""

import copy
import itertools
import math
from contextlib import nullcontext
from typing import NamedTuple

import jax.numpy as jnp
import numpyro
from jax.scipy.special import ndtri
from jaxtyping import Array, Float
from numpyro import handlers, plate
from numpyro.distributions import Distribution, Normal

from eoc_jax.basis import Steps
from inference.model import equations
from inference.model.distributions import UNKNOWN, Choice, Ratings
from inference.model.equations import COURSE_TERMS, GROUP_WAVES, PRACTICE_TERMS, weighted
from inference.model.links import Values, normal_cdf
from inference.model.parameters import TIED_BY
from inference.model.sites import Setting, Sites


def model(study: Setting, observed: bool = True, **priors: Distribution) -> None:
    """With `observed=False` it makes ratings up. A keyword replaces the prior of the site with that name.

    `site(name, centre, spread)` is `numpyro.sample` of `link(Normal(centre, spread))`. The table in `parameters.py`
    gives the link, and the centre and the spread where a line does not.
    """
    study = copy.deepcopy(study)  # JAX remembers a NumPy array in the precision in which it first met it.
    site, people = Sites(study, priors, study.prior), plate("participant", study.people, dim=-1)
    unknown = jnp.full(study.people, UNKNOWN) if observed else None

    # The typical dynamics.
    relaxation_time_pop, period_pop, damping_pop = site("relaxation_time_pop"), site("period_pop"), site("damping_pop")
    contrast, width = site("damping_contrast"), site("width") if study.smooth else 0.0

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

    # What a discussion group, and being one person in several conditions, add.
    if study.groups:
        group_drift = site("group_drift")
        with plate("group", study.groups), plate("waves", GROUP_WAVES):
            waves = group_drift * numpyro.sample("group_wave", Normal())
        shared += weighted(waves[:, study.group], equations.group_waves(study.progress))
    if study.persons:
        site.tie_persons([name for name in TIED_BY if name != "p"])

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

    # The pushes. The sites of the second begin with `push2/`.
    pushes = []
    for number, prior in enumerate(study.prior.each_push(), 1):
        with handlers.scope(prefix=f"push{number}") if number > 1 else nullcontext():
            pushes.append(push(study, Sites(study, priors, prior), damping_pop, damping, contrast, unknown))

    def curve(*forced: int) -> Values:
        shape = equations.shape(relaxation_time, period, damping * contrast ** (any(forced) - 0.5), *jnp.zeros(2))
        total = equilibrium + weighted(free, equations.free_curves(study.elapsed, study.span, shape))
        for own in itertools.compress(pushes, forced):
            if len(study.switches):
                schedule = Steps(study.switches, (study.jumps * own.blend).sum(1))
                total += equations.scheduled_push(study.time, shape, schedule, width).of(own.p, own.kick)
            else:
                timed = shape._replace(m=own.m, n=jnp.maximum(own.n, own.m))
                total += equations.push(study.time, timed, own.linger, study.span, width).of(own.p, own.kick)
        return total

    # Each person's habits: noise, drift, and perhaps a shift of their own. An onset may stir them into it.
    noise_pop, noise_sd, drift_share_pop = site("noise_pop"), site("noise_sd"), site("drift_share_pop")
    drift_time, shift_chance, shift_size = site("drift_time"), site("shift_chance"), site("shift_size")
    stirs = zip(equations.stir_shares([x.stir_chance for x in pushes]), pushes, strict=True)
    stirred = jnp.stack([equations.stirred(chance, x.typical_m, study.time, study.span) for chance, x in stirs]).sum(0)
    with people:
        unrest, drift_share = site("unrest", noise_pop, noise_sd), site("drift_share", drift_share_pop)
        when = Choice(equations.shift_odds(shift_chance, study.later, stirred).T)
        shift_at, shift = numpyro.sample("shift_at", when, obs=unknown), site("shift", spread=shift_size)
        with plate("slot", len(study.time)):
            drift_shock = numpyro.sample("drift_shock", Normal())
    noise = equations.noise(unrest, drift_share, drift_time, study.floor, study.spacing)
    drift = noise.drift * equations.wander(drift_shock, jnp.exp(-study.gap / drift_time))

    # Where ratings are observed, `rating` sums over `shift_at` and each push's `forced`, unless they are set.
    cases = [case[::-1] for case in itertools.product((0, 1), repeat=len(pushes))]
    course = jnp.stack([curve(*case) for case in cases]) + shared + drift
    chances = jnp.stack(
        [math.prod(x.forced[is_forced] for x, is_forced in zip(pushes, case, strict=True)) for case in cases]
    )
    ratings = Ratings(course, chances, shift, when.given(shift_at), noise.report, study.scale, study.cells)
    with plate("report", len(study.ratings)):
        numpyro.sample("rating", ratings, obs=study.ratings if observed else None)


class Push(NamedTuple):
    """What the ratings depend on of one push. `forced` holds each person's probabilities of 0 and of 1."""

    forced: Float[Array, "2 people"]
    p: Values
    kick: Values
    m: Values
    n: Values
    blend: Values
    linger: Values
    typical_m: Values
    stir_chance: Values


def push(
    study: Setting, site: Sites, damping_pop: Values, damping: Values, contrast: Values, unknown: Array | None
) -> Push:
    """Its sites. `unknown` stands for `forced` where ratings are observed."""
    # The priors of kicks are for the height of the swing, which damping lowers.
    lost, fades = study.kick_terms
    shown = equations.shown(damping_pop, fades)
    per_height, own_per_height = (
        shown * equations.kick_for_height(x * jnp.sqrt(contrast), lost) for x in (damping_pop, damping)
    )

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

    # What covariates, a discussion group, and being one person in several conditions add.
    likelier, later, variances = jnp.zeros(()), jnp.zeros(()), []
    if len(study.covariates):
        with plate("term", len(study.covariates)):
            typical_p += site("p_effect") @ study.covariates
            likelier = site("probit_effect") @ study.covariates
        variances.append(jnp.mean(likelier**2))
    if study.groups:
        chance_sd = site("group_chance_sd")
        onset_sd, group_onset_sd = equations.onset_spreads(onset_sd, site("group_onset_share"))
        with plate("group", study.groups):
            likelier += chance_sd * numpyro.sample("group_chance", Normal())[study.group]
            later = group_onset_sd * numpyro.sample("group_onset", Normal())[study.group]
        variances.append(chance_sd**2)
    if study.persons:
        chance_sd = site("person_chance_sd")
        likelier += chance_sd * site.tie_persons(["p"], "chance")["chance"]
        variances.append(chance_sd**2)
    if variances:
        chance = normal_cdf(ndtri(chance) * equations.stretch(*variances) + likelier)

    # Each person's forcing.
    with plate("participant", study.people, dim=-1):
        whether = Choice(jnp.stack([1 - chance * study.allowed, chance * study.allowed], -1))
        forced = whether.given(numpyro.sample("forced", whether, obs=unknown))
        p, kick = site("p", typical_p, p_sd), site("kick", typical_height, height_sd, times=own_per_height)
        m = site("m", typical_m + study.delay + later, onset_sd)
        n = site("n", typical_n + (0.0 if study.known_end else m - typical_m), end_sd)
    return Push(forced, p, kick, m, n, blend, linger, typical_m + study.delay, site("stir_chance"))
