"""A Markov kernel that moves all series at once. `sweep.py` shows how its parts fit together."""
