"""Files and services in; hourly weather in fixed units, UTC and north-up out."""
