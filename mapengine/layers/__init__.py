"""Climate, terrain and equipment in; rasters out."""
