"""Batched least squares. `fitting` is the way in; docs/least-squares.md gives the method."""
