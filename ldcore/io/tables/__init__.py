"""Columns as runs: what a samples table or a run list means. `table` is the way in."""
