"""A methods section from the record of what ran, its priors, and the works that it cites."""

from collections import defaultdict
from typing import Any, NamedTuple

from eoc_cli.pages.page import render
from eoc_cli.pages.summary_tables import Table
from eoc_cli.saved import Run
from inference import Result
from inference.model.equations import DEGREES_OF_FREEDOM, SLIP_CHANCE, SLIP_FACTOR
from inference.model.parameters import PARAMETERS
from inference.results.result import arms_in, group_of
from inference.results.summary import Summary
from inference.results.together import SHAMS
from inference.results.wording import listed
from inference.sampling import convergence

_MEANINGS = {"kick_pop": "typical height of an added swing (the kick, if you set its prior)"}
_OWN_REFERENCE = (
    "The eoc project. (n.d.). eoc: The evolution of confidence in group discussions (Version {}) [Computer software]."
)

# By the words that cite them in methods.html.
REFERENCES = {
    "Bradbury et al., 2018": "Bradbury, J., Frostig, R., Hawkins, P., Johnson, M. J., Katariya, Y., Leary, C., "
    "Maclaurin, D., Necula, G., Paszke, A., VanderPlas, J., Wanderman-Milne, S., & Zhang, Q. (2018). "
    "JAX: Composable transformations of Python+NumPy programs [Computer software].",
    "Gheondea-Eladi and Gheondea (n.d.)": "Gheondea-Eladi, A., & Gheondea, A. (n.d.). Forcing confidence: "
    "A Process Tracing approach with a dynamical systems model [Manuscript].",
    "Martin et al., 2026": "Martin, O. A., Abril-Pla, O., Deklerk, J., Axen, S. D., Carroll, C., Hartikainen, A., & "
    "Vehtari, A. (2026). ArviZ: A modular and flexible library for exploratory analysis of Bayesian models. "
    "Journal of Open Source Software, 11(119), 9889. doi:10.21105/joss.09889",
    "Meng and Wong, 1996": "Meng, X.-L., & Wong, W. H. (1996). Simulating ratios of normalizing constants via a "
    "simple identity: A theoretical exploration. Statistica Sinica, 6(4), 831–860.",
    "Neal, 2001": "Neal, R. M. (2001). Annealed importance sampling. Statistics and Computing, 11(2), 125–139.",
    "Phan et al., 2019": "Phan, D., Pradhan, N., & Jankowiak, M. (2019). Composable effects for flexible and "
    "accelerated probabilistic programming in NumPyro. arXiv:1912.11554.",
    "Vehtari et al., 2021": "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B., & Bürkner, P.-C. (2021). "
    "Rank-normalization, folding, and localization: An improved R-hat for assessing convergence of MCMC. "
    "Bayesian Analysis, 16(2), 667–718. doi:10.1214/20-BA1221",
    "Wagenmakers et al., 2010": "Wagenmakers, E.-J., Lodewyckx, T., Kuriyal, H., & Grasman, R. (2010). Bayesian "
    "hypothesis testing for psychologists: A tutorial on the Savage-Dickey method. Cognitive Psychology, 60(3), "
    "158–189. doi:10.1016/j.cogpsych.2009.12.001",
    "Waudby-Smith and Ramdas, 2024": "Waudby-Smith, I., & Ramdas, A. (2024). Estimating means of bounded random "
    "variables by betting. Journal of the Royal Statistical Society, Series B, 86(1), 1–27.",
}


class Fitted(NamedTuple):
    """One model that was sampled: that of a measure, or of one of its conditions. `ran` is its record."""

    label: str
    summary: Summary
    ran: dict[str, Any]


def write(run: Run) -> dict[str, Any]:
    """The paragraphs as `html`, their `references`, and a table of each measure's `priors`."""
    results = list(run.posteriors.values())
    fits = [fit for result in results for fit in _fitted(result)]
    pushes = [each for fit in fits for each in (fit.summary, *fit.summary.get("pushes", ()))]
    weighed = [each for push in pushes for each in (push, *push.get("conditions", {}).values())]
    weighed = [x for x in weighed if x.get("bayes_factor") is not None and x.get("verdict") != "not converged"]
    html = render(
        "methods.html",
        run=run,
        fit=run.options.get("fit"),
        infer=run.options.get("infer") if results else None,
        fits=fits,
        has=lambda key: any(fit.summary.get(key) or fit.ran.get(key) for fit in fits),
        is_apart=any(map(arms_in, results)),
        with_habits=any("shift_size" in group_of(x, "posterior") for x in results),
        methods={
            (x["bayes_factor_method"], bool(x["bayes_factor_is_lower_bound"]))
            for x in weighed
            if "bayes_factor_method" in x
        },
        freedom=DEGREES_OF_FREEDOM,
        slips=f"{SLIP_CHANCE:.1%} of ratings taken as slips with {SLIP_FACTOR:g} times that noise",
        listed=listed,
        limits=convergence,
        shams=SHAMS,
    )
    references = [entry for cited, entry in REFERENCES.items() if cited in " ".join(html.split())]
    own = _OWN_REFERENCE.format(run.versions["eoc"])
    return {
        "html": html,
        "references": sorted([*references, own]),
        "priors": [x for x in map(_priors, results) if x.rows],
    }


def _fitted(result: Result) -> list[Fitted]:
    measure = result.study.measures[0]
    each = {f"{measure} in {name}": x for name, x in arms_in(result).items()} or {measure: result}
    return [Fitted(label, x.summary(), x.provenance["sampling"]) for label, x in each.items()]


def _priors(result: Result) -> Table:
    """Conditions whose priors are the same share a column."""
    fits, columns = _fitted(result), defaultdict(list)
    names = [name for name in PARAMETERS if any(name in fit.ran.get("priors", ()) for fit in fits)]
    for fit in fits:
        cells = (fit.ran["priors"].get(name) for name in names)
        columns[tuple(f"{x['median']:.3g} ({x['low']:.3g} to {x['high']:.3g})" if x else "" for x in cells)].append(
            fit.label
        )
    time = result.study.time_unit or "time"
    units = {"points": " (points)", "time": f" ({time})", "duration": f" ({time})"}
    meanings = [_MEANINGS.get(x, PARAMETERS[x].meaning) + units.get(PARAMETERS[x].unit or "", "") for x in names]
    rows = [[meaning[0].upper() + meaning[1:], *cells] for meaning, *cells in zip(meanings, *columns, strict=True)]
    return Table(result.study.measures[0], ["Prior median (95% range)", *map(listed, columns.values())], rows)
