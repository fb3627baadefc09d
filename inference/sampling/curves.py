"""The parts of each series' latent ratings, in a given state."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from eoc_jax.basis import Shape, Steps, damped
from eoc_jax.xla import stored
from inference.model import equations
from inference.model.data import Data, PerReport, PerSeries
from inference.model.defaults import Prior
from inference.model.equations import FADING_TIME, Noise, Push, weighted
from inference.model.links import Scalar
from inference.sampling.state import Reading, shared_layout

Forced = Bool[Array, " series"] | bool

_EVER = 1e3  # In spans. It stands in for a forcing that never ends.


def shape_of(now: Reading, forced: Forced) -> Shape:
    """`forced` matters only where the damping is split."""
    damping = now["damping"] * (now.pop["damping_contrast"] ** (forced - 0.5) if now.prior.split else 1.0)
    return stored(equations.shape(now["relaxation_time"], now["period"], damping, now["m"], now["n"]))


def noise_of(now: Reading) -> Noise:
    """Each series' standard deviations."""
    pop, limits = now.pop, now.prior.limits
    parts = now["unrest"], now["drift_share"], pop["drift_time"], limits.floor, limits.spacing
    return stored(equations.noise(*parts))


def memory_of(now: Reading) -> PerReport:
    """How much of the drift is kept from the slot before."""
    return jnp.exp(-now.data.gap * stored(1 / now.pop["drift_time"]))


def free_curves(shape: Shape, data: Data) -> dict[str, PerReport]:
    """What one point of each amplitude adds, forced or not."""
    return {"equilibrium": jnp.ones_like(data.time), **equations.free_curves(data.time - data.time[0], 1.0, shape)}


def push_of(now: Reading, shape: Shape) -> Push:
    """What one point of `p` adds, and a swing that is one point high."""
    growth, (drop, swing) = now.of_series(now.prior.growth), _full_push(now, shape)
    return stored(Push(growth * drop, stored(growth * kick_per_height(now, shape)) * swing))


def kick_per_height(now: Reading, shape: Shape) -> PerSeries:
    """At the damping of this shape."""
    return now.pop.shown() * equations.kick_for_height(shape.alpha / jnp.sqrt(shape.beta), now.prior.limits.kick_lost)


def _full_push(now: Reading, shape: Shape) -> Push:
    data, width = now.data, now.pop["width"] if now.prior.smooth else 0.0
    if not (len(data.switches) or now.prior.smooth):
        return _sharp_push(data.time, shape, stored(now.pop["linger"]))
    if not len(data.switches):
        return equations.push(data.time, shape, stored(now.pop["linger"]), 1.0, width)
    blend = now.of_series(now.pop.blend()[1])
    if now.prior.smooth:
        schedule = Steps(data.switches, stored((data.jumps * blend).sum(1)))
        return equations.scheduled_push(data.time, shape, schedule, width)
    return _stepped_push(stored((data.levels * blend).sum(1)), shape, data)


def _sharp_push(time: PerReport, shape: Shape, linger: Scalar) -> Push:
    """`equations.push` for a width of 0, from the last switch alone, which halves the exponentials and the sines."""
    alpha, beta, beta1, m, n = shape
    lasted, impulse = jnp.minimum(n - m, _EVER), jnp.sqrt(beta)
    c, s = damped(lasted, alpha, beta)
    at_end = 1 - jnp.exp(-beta1 * lasted), impulse * s, impulse * (c - 1), 1 / (1 / beta1 + FADING_TIME)
    impulse, (reached, of_c, of_s, fading) = stored((impulse, at_end))

    over = time > n
    since = jnp.maximum(time - jnp.where(over, n, m), 0.0)
    (c, s), left = damped(since, alpha, beta), jnp.exp(-beta1 * since)
    remains = reached * (left + linger * (jnp.exp(-fading * since) - left))
    return Push(jnp.where(over, -remains, left - 1), jnp.where(over, of_c * c + of_s * s, impulse * s))


def _stepped_push(levels: PerReport, shape: Shape, data: Data) -> Push:
    """`equations.scheduled_push` from one report to the next, at a cost that does not grow with the switches."""

    def step(last: tuple, slot: tuple) -> tuple[tuple, Push]:
        (before, drop, swing, slope), (level, kept, c, s) = last, slot
        drop, slope = level + kept * (drop - level), slope + impulse * (level - before)
        swing, slope = (c + shape.alpha * s) * swing + s * slope, (c - shape.alpha * s) * slope - shape.beta * s * swing
        return (level, drop, swing, slope), Push(-drop, swing)

    impulse, rest = stored(jnp.sqrt(shape.beta)), jnp.zeros_like(shape.beta)
    slots = stored((levels, jnp.exp(-shape.beta1 * data.gap), *damped(data.gap, shape.alpha, shape.beta)))
    return jax.lax.scan(step, (levels[0], levels[0], rest, rest), slots)[1]


def shift_of(now: Reading) -> PerReport:
    """What each series' own shift adds."""
    shift_at = now.state.shift_at
    return jnp.where((shift_at > 0) & (jnp.arange(len(now.data.time))[:, None] >= shift_at), stored(now["shift"]), 0.0)


def events_of(now: Reading, shape: Shape) -> PerReport:
    """What the pushes and the own shift add."""
    return sum(other_pushes(now, shape), _as_it_stands(now, shape) + shift_of(now))


def other_pushes(now: Reading, shape: Shape) -> list[PerReport]:
    """What each further push adds, at its own times and with the dynamics of this shape."""
    times = [stored((x["m"], jnp.maximum(x["n"], x["m"]))) for x in now.others]
    return [stored(_as_it_stands(x, shape._replace(m=m, n=n))) for x, (m, n) in zip(now.others, times, strict=True)]


def _as_it_stands(now: Reading, shape: Shape) -> PerReport:
    return push_of(now, shape).of(*stored([now.state.forced * now[name] for name in ("p", "kick")]))


def smooth_terms(data: Data, prior: Prior) -> list[PerReport]:
    """The curves of the shared terms, in the order of `shared_layout`, but for the items, which come last."""
    elapsed = data.time - data.time[0]
    practice = equations.practice_terms(elapsed, prior.limits.spacing)
    return [jnp.ones_like(elapsed), elapsed, *practice, *equations.course_terms(data.time)]


def group_drift(now: Reading) -> PerReport | float:
    """What each series' group adds."""
    if not now.data.groups:
        return 0.0
    waves = stored(now.pop["group_drift"] * now.state.groups["drift"][:, now.data.group])
    return weighted(waves, equations.group_waves(now.data.time))


def person_level(now: Reading) -> PerSeries:
    """What a person's series have in common of their equilibrium."""
    return now.normal("equilibrium").centre


def expected(now: Reading) -> PerReport:
    """The latent ratings of an unforced series with typical amplitudes."""
    data, shared = now.data, now.state.shared
    items = stored((data.item * shared[shared_layout(data)["item"]]).sum(1, keepdims=True))
    return stored(weighted(shared, smooth_terms(data, now.prior)) + items + group_drift(now) + person_level(now))
