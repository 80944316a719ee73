"""Runs on disk: COGs, STAC and QGIS files that appear whole or not at all."""
