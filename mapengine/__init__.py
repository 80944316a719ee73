"""Solar and wind maps from gridded weather."""
