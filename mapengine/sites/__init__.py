"""Studies at points: plant fleets and single projects."""
