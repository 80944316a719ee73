"""Configs: one module a section, and the loader."""
