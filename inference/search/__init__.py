"""Which shapes of forcing deserve a chain. The search only starts chains and proposes: the posterior weighs."""
