"""Figures of a posterior, and of the priors before sampling. Each takes matplotlib axes and returns them."""

from inference.plots.checks import plot_pareto_k, plot_predictive, plot_trace
from inference.plots.effects import plot_covariate, plot_kinds
from inference.plots.everyone import plot_everyone
from inference.plots.overview import plot_overview
from inference.plots.participants import plot_forest, plot_participant
from inference.plots.population import plot_conditions, plot_groups, plot_population
from inference.plots.priors import plot_priors

__all__ = [
    "plot_conditions",
    "plot_covariate",
    "plot_everyone",
    "plot_forest",
    "plot_groups",
    "plot_kinds",
    "plot_overview",
    "plot_pareto_k",
    "plot_participant",
    "plot_population",
    "plot_predictive",
    "plot_priors",
    "plot_trace",
]
