"""Whole recordings: `enhancing`, `separating` and `locating`. `passes.run_passes` is their path."""
