"""Native grids, and how their cells land on one regular north-up grid."""
