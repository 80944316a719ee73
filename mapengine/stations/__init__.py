"""Measurements: maps corrected by stations, and power density learned from them."""
