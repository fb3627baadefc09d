"""What the NumPyro model reads: a study in the user's units, and each site's prior from the table."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import Distribution, Normal, TransformedDistribution
from numpyro.distributions.transforms import AffineTransform, ComposeTransform, Transform

from eoc_jax.errors import InputError
from inference.model.data import Prepared
from inference.model.defaults import Prior
from inference.model.links import Values, real
from inference.model.parameters import CONDITION_CORRELATION, PARAMETERS, PER_LEVEL, TIED_BY

# Sites whose prior is that of a row with another name. An end is an onset plus a duration.
ROWS = {
    "prevalence_condition": "prevalence",
    "p_condition": "p_pop",
    "kick_condition": "kick_pop",
    "m_condition": "m_pop",
    "n_condition": "duration_pop",
    "n_pop": "duration_pop",
}


class Setting:
    """A study's design and ratings without padding. Grids have the axes `(slots, people)`."""

    def __init__(self, prepared: Prepared, prior: Prior) -> None:
        data, self.units, self.prior = prepared.data, prepared.units, prior
        self.people, slots = len(prepared.used), prepared.cells[0].max() + 1
        self.progress, gap, self.later = (x[:slots, : self.people] for x in (data.time, data.gap, data.later))
        self.time, self.span = self.units.to_user(self.progress, "time"), self.units.span
        self.elapsed, self.gap = self.time - self.time[0], gap * self.span
        self.item = data.item[:slots].argmax(1).astype(np.int32)
        self.condition, self.group, self.person = (
            x[: self.people].astype(np.int32) for x in (data.condition, data.group, data.person)
        )
        self.persons = int(self.person.max()) + 1 if data.persons else 0
        self.covariates, self.dose = data.design[prior.conditions :, : self.people], prepared.dose
        self.delay = data.delay[: self.people] * self.span
        self.switches = self.units.to_user(data.switches[:, : self.people], "time")
        self.jumps, self.known_end = data.jumps[..., : self.people] * self.dose, "n" in prior.known
        self.items, self.conditions, self.groups = int(self.item.max()) + 1, prior.conditions, len(prepared.groups)
        self.allowed, self.smooth = prior.allowed[self.condition], prior.smooth
        self.kick_terms = prior.limits.kick_lost, prior.limits.kick_fades
        self.floor, self.spacing = prior.limits.floor * self.units.spread, prior.limits.spacing * self.span
        self.ratings, self.scale = prepared.ratings(), prepared.scale
        self.cells = prepared.cells[0].astype(np.int32), prepared.cells[1].astype(np.int32)

    def kinds(self, dim: int) -> Any:
        """A plate over the kinds of forcing, if there are several."""
        count = self.jumps.shape[1]
        return numpyro.plate(f"kind{'s' * (dim == -2)}", count, dim=dim) if count > 1 else contextlib.nullcontext()


class Sites:
    """Samples the sites of one run of the model, as the push with this `prior` sees them."""

    def __init__(self, study: Setting, replaced: Mapping[str, Distribution], prior: Prior) -> None:
        if unknown := sorted(replaced.keys() - PARAMETERS.keys() - ROWS.keys()):
            raise InputError(f"The model has no site {unknown[0]!r}. numpyro.render_model shows those that it has.")
        self._units, self._prior, self._replaced = study.units, prior, replaced
        self._study = study
        self._ties: dict[str, tuple[Values, Values]] = {}

    def tie_persons(self, tied: Sequence[str], *also: str) -> dict[str, Values]:
        """Sample what each person's series have in common of these, for later sites, and return it for each series."""
        degrees = {name: self(name) for name in dict.fromkeys(TIED_BY[x] for x in tied)}
        with numpyro.plate("person", self._study.persons):
            common = {x: numpyro.sample(f"person_{x}", Normal())[self._study.person] for x in (*tied, *also)}
        self._ties = {name: (degrees[TIED_BY[name]], common[name]) for name in tied}
        return common

    def __call__(
        self,
        name: str,
        centre: Any = None,
        spread: Any = None,
        after: Any = None,
        times: Any = 1.0,
        heights: tuple[Any, Any] = (0.0, 0.0),
    ) -> Values:
        """`centre` is in the user's units, and so is a `spread` where there is no link.

        At the end, the value is multiplied by `times`, and `after` is added. The link of a typical drop depends on the
        swing beside it: `heights` has this site's, and its centre's.
        """
        row, prior = PARAMETERS[ROWS.get(name, name)], self._prior
        offset, factor = self._units.affine(row.unit) if row.unit else (0.0, 1.0)
        factor /= self._study.dose if row.name in PER_LEVEL else 1.0
        link, link_of_centre = (
            row.link(prior.limits.beside(x / factor) if row.name == "p_pop" else prior.limits) for x in heights
        )
        if name in prior.known:
            return centre + jnp.zeros(self._study.people)
        if row.name in prior.fixed and name not in self._replaced:
            return (offset + factor * link(prior.centre[prior.index(row.name)[0]])) + (
                0.0 if centre is None else 0 * centre
            )

        location: Any
        scale: Any
        if row.level in ("condition", "term", "population"):
            entry = prior.index(row.name)[0]
            # Conditions are correlated through the population's value: they share that much of the variance.
            shared = CONDITION_CORRELATION[row.name] if row.level == "condition" and prior.conditions > 1 else 1.0
            location, scale = (
                prior.centre[entry],
                prior.spread[entry] * math.sqrt(shared if centre is None else 1 - shared),
            )
        else:
            location, scale = row.centre, row.spread if spread is None else spread / (factor if row.link is real else 1)
        if centre is not None:
            location = link_of_centre.inv((centre - offset) / factor)
        if name in self._ties:
            tie, common = self._ties[name]
            location, scale = location + scale * jnp.sqrt(tie) * common, scale * jnp.sqrt(1 - tie)
        to_user = AffineTransform(offset if after is None else after, factor * times, domain=link.codomain)
        steps: list[Transform] = [AffineTransform(location, scale), *_parts(link), to_user]
        default = TransformedDistribution(
            Normal(jnp.zeros(jnp.shape(location * scale * times + to_user.loc))), steps, validate_args=False
        )
        return numpyro.sample(name, self._replaced.get(name, default))

    def end(self, name: str, onset: Values, duration: Any = None) -> Values:
        """An end, which comes a duration after its onset unless it is known."""
        limits = self._prior.limits
        if not np.isnan(limits.end):
            return jnp.full(jnp.shape(onset), self._units.to_user(limits.end, "time"))
        # Setting an onset and an end by hand can leave less than the shortest duration between them.
        least = 1.0001 * limits.shortest * self._units.span
        return self(name, None if duration is None else jnp.maximum(duration, least), after=onset)


def _parts(link: Transform) -> list[Transform]:
    return link.parts if isinstance(link, ComposeTransform) else [link]
