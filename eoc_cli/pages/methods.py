"""A methods section with the run's settings, and the works that it cites."""

from typing import Any

from eoc_cli.pages.page import render
from eoc_cli.saved import Run
from inference import Result
from inference.model.equations import DEGREES_OF_FREEDOM, SLIP_CHANCE, SLIP_FACTOR
from inference.results.result import group_of
from inference.results.wording import listed
from inference.sampling.convergence import ESS_FLOOR, RHAT_LIMIT

_FIRST_WITH_KICK = 11  # The version of the model that gave the kick, and the spread of onsets, their own priors.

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


def write(run: Run) -> dict[str, Any]:
    """The paragraphs as `html`, and their `references`."""
    summaries = [result.summary() | result.provenance["sampling"] for result in run.posteriors.values()]
    pushes = [each for summary in summaries for each in (summary, *summary.get("pushes", ()))]
    weighed = [each for push in pushes for each in (push, *push.get("conditions", {}).values())]
    html = render(
        "methods.html",
        run=run,
        fit=run.options.get("fit"),
        infer=run.options.get("infer") if run.posteriors else None,
        summaries=summaries,
        model=next(map(_model, run.posteriors.values()), None),
        with_kick=any(
            int(x.provenance["versions"].get("model", 0)) >= _FIRST_WITH_KICK for x in run.posteriors.values()
        ),
        searched=max((x.provenance["sampling"].get("pushes_sought", 0) for x in run.posteriors.values()), default=0),
        methods={each.get("bayes_factor_method") for each in weighed},
        bounded=any(each.get("bayes_factor_is_lower_bound") for each in weighed),
        freedom=DEGREES_OF_FREEDOM,
        slips=f"{SLIP_CHANCE:.1%} of ratings taken as slips with {SLIP_FACTOR:g} times that noise",
        listed=listed,
        rhat_limit=RHAT_LIMIT,
        ess_floor=ESS_FLOOR,
    )
    return {"html": html, "references": [entry for cited, entry in REFERENCES.items() if cited in html]}


def _model(result: Result) -> str:
    """Which of the package's models made a result, told by what it saved."""
    posterior = group_of(result, "posterior")
    if "shift_size" not in posterior or "wild_chance" in posterior:
        return "second" if "shift_size" in posterior else "first"
    return "third" if result.provenance["versions"].get("model") == "3" else "current"
