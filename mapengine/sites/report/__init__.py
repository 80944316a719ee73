"""A study as people read it: one HTML page, CSV tables and JSON."""
