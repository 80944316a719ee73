"""A small network that learns a monthly quantity from stations and maps it."""
