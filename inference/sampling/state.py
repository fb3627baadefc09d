"""What a chain holds, and the parameters of the population and of each series that follow from it."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from eoc_jax.xla import chooser, over_rows, stored
from inference.model import equations
from inference.model.data import Data, PerReport, PerSeries
from inference.model.defaults import Prior
from inference.model.equations import COURSE_TERMS, GROUP_WAVES, PRACTICE_TERMS
from inference.model.links import Above, Scalar, real
from inference.model.parameters import OWN, PARAMETERS, PER_PUSH, TIED_BY, names

Point = Float[Any, " population"]


class Part(NamedTuple):
    """What one push has for itself of a `State`. Of its `population`, only the `Prior.per_push` entries count."""

    population: Point
    own: dict[str, PerSeries]
    groups: dict[str, Float[Any, " groups"]]
    persons: dict[str, Float[Any, " persons"]]
    forced: Bool[Any, " series"]


class State(NamedTuple):
    """Everything but the drift, which is always integrated out.

    Attributes:
        population, own, groups, persons: Standard normal under the prior, before their centres, spreads and links.
        shared: The terms that the whole study shares, laid out by `shared_layout`.
        shift_at: The first slot after each series' own shift, or 0 where it makes none.
        latent: The ratings before they were rounded and held within the scale.
        wildness: The factor on the variance of each rating's noise, which makes that noise Student's t.
        others: The further pushes, in the order of `Prior.others`. Moves hold them as they are.
    """

    population: Point
    own: dict[str, PerSeries]
    groups: dict[str, Float[Any, "*waves groups"]]
    persons: dict[str, Float[Any, " persons"]]
    shared: Float[Any, " shared"]
    forced: Bool[Any, " series"]
    shift_at: Int[Any, " series"]
    latent: PerReport
    wildness: PerReport
    others: tuple[Part, ...] = ()

    def with_own(self, **own: PerSeries) -> "State":
        """The same, but for these."""
        return self._replace(own=self.own | own)

    def part(self) -> Part:
        """Of the push that is in turn."""
        own, groups, persons = (
            {name: x for name, x in level.items() if name in (*PER_PUSH, "chance", "onset")}
            for level in (self.own, self.groups, self.persons)
        )
        return Part(self.population, own, groups, persons, self.forced)

    def turned(self, prior: Prior) -> "State":
        """The same, seen from the next push. NumPy or JAX, with any leading axes."""
        (first, *rest), own = self.others, prior.per_push
        return self._replace(
            population=own * first.population + ~own * self.population,
            own=self.own | first.own,
            groups=self.groups | first.groups,
            persons=self.persons | first.persons,
            forced=first.forced,
            others=(*rest, self.part()),
        )


class Population:
    """The population's parameters by name. Each is worked out when it is first asked for, which keeps tracing short."""

    def __init__(self, point: Point, prior: Prior) -> None:
        self._unlinked, self._prior = prior.centre + prior.spread * point, prior
        self._linked: dict[str, Array] = {}

    def unlinked(self, name: str) -> Array:
        """A number or, for conditions and terms, a vector."""
        entries = self._prior.index(name)
        first = int(entries[0]) if len(entries) else 0
        return self._unlinked[first if PARAMETERS[name].level == "population" else slice(first, first + len(entries))]

    def __getitem__(self, name: str) -> Array:
        limits = self._prior.limits
        if name == "n_pop":
            return jnp.where(jnp.isnan(limits.end), self["m_pop"] + self["duration_pop"], limits.end)
        if name not in self._linked:
            if name == "p_pop":
                limits = limits.beside(jnp.resize(self["kick_pop"], self._prior.index(name).shape))
            self._linked[name] = PARAMETERS[name].link(limits)(self.unlinked(name))
        return self._linked[name]

    def spread(self, name: str) -> Scalar:
        """The spread of a parameter further down."""
        given = PARAMETERS[name].spread
        return self[given] if isinstance(given, str) else given

    def onset_spreads(self) -> tuple[Scalar, Scalar]:
        """Within groups, and between them."""
        return equations.onset_spreads(self["onset_sd"], self["group_onset_share"])

    def shown(self) -> Scalar:
        """The share of each kick that acts."""
        return equations.shown(self["damping_pop"], self._prior.limits.kick_fades)

    def probit(self) -> Float[Array, " conditions"]:
        """Of the prevalence."""
        return Above(self._prior.limits.lowest_probit)(self.unlinked("prevalence"))

    def blend(self) -> tuple[Float[Array, " conditions"], Float[Array, "kinds conditions"]]:
        """Each condition's strength of forcing, and each kind's `p` over it."""
        return equations.blend(self["p_pop"].reshape(-1, self._prior.conditions))


class Normal(NamedTuple):
    """The prior of one parameter of each series, before its link."""

    centre: PerSeries
    spread: PerSeries


class Reading:
    """A state, read as the model's parameters. It is made where it is needed, inside a compiled function.

    Its `kick` and `kick_pop` are heights of the swing, which stay as they are when the damping moves.
    """

    def __init__(self, state: State, data: Data, prior: Prior) -> None:
        self.state, self.data, self.prior = state, data, prior
        self.pop = Population(state.population, prior)

    @functools.cached_property
    def others(self) -> list["Reading"]:
        """The same state, seen from each further push."""
        found = [self]
        for _ in self.state.others:
            found.append(Reading(found[-1].state.turned(self.prior), self.data, found[-1].prior.turned()))
        return found[1:]

    def between(self, name: str) -> Normal:
        """The prior of a series' parameter, given its condition, covariates and group."""
        pop, data, row = self.pop, self.data, PARAMETERS[name]
        if name == "p":
            typical = self.of_series(pop.blend()[0])
            # The spread has the sign of p, so that someone who responds strongly does so in either direction.
            spread = jnp.sign(typical) * pop["p_sd"] + typical * pop["p_variation"]
            return Normal(typical + self._covariates("p_effect"), spread)
        if name == "kick":
            spread = equations.height_sd(pop["kick_variation"], pop.blend()[0], pop["kick_pop"])
            return Normal(self.of_series(pop["kick_pop"]), self.of_series(spread))
        if name in ("m", "n"):
            typical = self.typical_onset() if name == "m" else self.of_series(pop["n_pop"])
            if name in self.prior.known:
                return Normal(typical, jnp.zeros_like(typical))
            if name == "n":
                typical += self["m"] - self.of_series(pop["m_pop"])
            elif data.groups:
                within, between = pop.onset_spreads()
                return Normal(typical + between * self.state.groups["onset"][data.group], within)
            return Normal(typical, pop.spread(name))
        # The centres of amplitudes are among the shared terms.
        return Normal(0.0 if row.link is real else pop.unlinked(str(row.centre)), pop.spread(name))

    def normal(self, name: str) -> Normal:
        """The same, given also the person whose series it is."""
        centre, spread = self.between(name)
        if not (self.data.persons and name in TIED_BY):
            return Normal(centre, spread)
        tie, common = self.pop[TIED_BY[name]], self.state.persons[name][self.data.person]
        return Normal(centre + spread * jnp.sqrt(tie) * common, spread * jnp.sqrt(1 - tie))

    def standard(self, name: str) -> PerSeries:
        """Where each series' parameter stands in the prior that `between` gives."""
        if not (self.data.persons and name in TIED_BY):
            return self.state.own[name]
        tie, common = self.pop[TIED_BY[name]], self.state.persons[name][self.data.person]
        return jnp.sqrt(tie) * common + jnp.sqrt(1 - tie) * self.state.own[name]

    def __getitem__(self, name: str) -> PerSeries:
        centre, spread = self.normal(name)
        return PARAMETERS[name].link(self.prior.limits)(centre + spread * self.state.own[name])

    @functools.cached_property
    def chance_effects(self) -> dict[str, tuple[Scalar, Int[Array, " series"], Array]]:
        """For groups and for persons: the spread of their probits, whose each series is, and the standard effects."""
        data, state, found = self.data, self.state, {}
        if data.groups:
            found["groups"] = self.pop["group_chance_sd"], data.group, state.groups["chance"]
        if data.persons:
            found["persons"] = self.pop["person_chance_sd"], data.person, state.persons["chance"]
        return found

    def probit(self) -> PerSeries:
        """Of each series' chance of being forced."""
        probit, effects = self.of_series(self.pop.probit()), self.chance_effects.values()
        moved, variances = self._covariates("probit_effect"), [spread**2 for spread, *_ in effects]
        if "probit_effect" in self.prior.layout:
            variances.append(jnp.sum(moved**2) / self.data.real.sum())
        if variances:
            probit = probit * equations.stretch(*variances) + moved + sum(sd * x[whose] for sd, whose, x in effects)
        return jnp.clip(probit, -10.0, 10.0)

    def typical_onset(self) -> PerSeries:
        """That of each series' condition, or its own where that is known."""
        typical = self.of_series(self.pop["m_pop"])
        return typical + self.data.delay if "m" in self.prior.known else typical

    def stirred(self) -> PerReport:
        """The chance that an onset stirs each series into a shift just before each slot."""
        each = [self, *self.others]
        chances = equations.stir_shares([x.pop["stir_chance"] for x in each])
        first, *others = (x.at_onset(chance) for x, chance in zip(each, chances, strict=True))
        return sum(others, first)

    def at_onset(self, value: Scalar = 1.0) -> PerReport:
        """This value in the slot of each series' first report after the typical onset, and 0 elsewhere."""
        return equations.stirred(*stored((value, self.typical_onset())), self.data.time, 1.0)

    def shift_odds(self) -> PerReport:
        """The chance of each value of `shift_at`."""
        return equations.shift_odds(stored(self.pop["shift_chance"]), self.data.later, self.stirred())

    def log_shift_odds(self) -> PerSeries:
        """Of the value that it has."""
        here = jnp.arange(len(self.data.time))[:, None] == self.state.shift_at
        return self.data.real * jnp.log(stored(over_rows(stored(here * self.shift_odds()))))

    def of_series(self, value: Float[Array, "... conditions"]) -> Float[Array, "... series"]:
        """One value for each condition, spread over the series."""
        if value.shape[-1] == 1:
            return jnp.broadcast_to(value, (*value.shape[:-1], len(self.data.real)))
        return value[..., self.data.condition]

    def _covariates(self, effect: str) -> PerSeries | float:
        if effect not in self.prior.layout:
            return 0.0
        return equations.weighted(self.pop[effect], list(self.data.design[self.prior.conditions :]))


def shared_layout(data: Data) -> dict[str, slice]:
    """Where each shared parameter stands in `State.shared`."""
    counts = {"practice": PRACTICE_TERMS, "course": COURSE_TERMS, "item": data.item.shape[1]}
    sizes = [counts.get(name, 1) for name in names("shared")]
    ends = np.cumsum(sizes).tolist()
    return {name: slice(end - size, end) for name, size, end in zip(names("shared"), sizes, ends, strict=True)}


def shared_spreads(point: Point, data: Data, prior: Prior) -> Float[Array, " shared"]:
    """The prior's standard deviation of each entry of `State.shared`."""
    pop, layout = Population(point, prior), shared_layout(data)
    entry = np.arange(layout["item"].stop, dtype=np.int32)
    return jnp.asarray(
        sum(jnp.where((part.start <= entry) & (entry < part.stop), pop.spread(x), 0.0) for x, part in layout.items())
    )


def log_prior(point: Point, prior: Prior) -> Scalar:
    """The log density of `State.population`, less a constant."""
    if prior.conditions == 1:
        return -0.5 * jnp.sum(point**2)
    return -0.5 * jnp.sum(prior.precision * point * point[:, None])


def kept(accepted: Array, new: Any, old: Any) -> Any:
    """The new pytree where it is accepted, and the old one elsewhere. What both share costs nothing."""
    choose = chooser(accepted)
    return jax.tree.map(lambda a, b: a if a is b else choose(a, b), new, old)


def plain_state(point: Point, data: Data, others: int = 0) -> State:
    """A state with this population, in which everyone is typical and nothing is shared. It has `others` more pushes."""
    below, above = np.nan_to_num(data.below, neginf=np.nan), np.nan_to_num(data.above, posinf=np.nan)
    latent = np.where(np.isnan(below), above - 0.02, np.where(np.isnan(above), below + 0.02, (below + above) / 2))
    each = np.zeros(data.groups)
    groups = {"chance": each, "onset": each, "drift": np.zeros((GROUP_WAVES, data.groups))}
    state = State(
        population=point,
        own=dict.fromkeys(OWN, np.zeros(len(data.real))),
        groups=groups if data.groups else {},
        persons=dict.fromkeys((*TIED_BY, "chance"), np.zeros(data.persons)) if data.persons else {},
        shared=np.zeros(shared_layout(data)["item"].stop),
        forced=np.zeros(len(data.real), bool),
        shift_at=np.zeros(len(data.real), np.int32),
        latent=np.nan_to_num(latent),
        wildness=np.ones(data.mask.shape),
    )
    return state._replace(others=(state.part(),) * others)
