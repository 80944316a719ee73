"""What a horizon hides: the sun, and part of the sky."""

HORIZON_DIRECTIONS = 36
"""A horizon is this many elevation angles, clockwise from true north."""

HORIZON_STEP = 90 / 255
"""Degrees a count: each angle is stored in one byte."""
