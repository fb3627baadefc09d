"""The Bayes factor, and its sensitivity to the priors."""
