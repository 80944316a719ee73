"""Checks that stop implausible weather and name the likely cause."""
