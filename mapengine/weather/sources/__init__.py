"""Providers and their names and units: what the stored variables mean."""
