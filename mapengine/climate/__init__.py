"""Weather reduced to typical hours, per cell and month."""
