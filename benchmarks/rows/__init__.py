"""One module a row, each with `measure(bench)`, which yields its results."""
