"""How many people, and how many reports each? Simulates and infers over a grid of designs."""

from inference.planning.planner import plan

__all__ = ["plan"]
