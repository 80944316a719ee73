"""Joins files, grids and times: each variable as one series, and all of them as weather."""
