"""Choosing the equipment, its size and which way it faces."""
