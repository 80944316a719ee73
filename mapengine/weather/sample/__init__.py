"""Generated weather, shaped like ERA5, for the demo, tests and benchmarks."""
