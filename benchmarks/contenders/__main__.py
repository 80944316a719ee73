"""Calls a contender's `run` with the JSON that follows its name, or with each line of stdin.

The seconds of each call go to stdout. What `run` returns is saved, untimed, if `answers` names
a file.
"""

import json
import sys
import time
from contextlib import redirect_stdout
from importlib import import_module

name, *calls = sys.argv[1:]
contender = import_module(f"benchmarks.contenders.{name}")
for call in calls or sys.stdin:
    arguments = json.loads(call)
    answers = arguments.pop("answers", None)
    with redirect_stdout(sys.stderr):
        start = time.perf_counter()
        arrays = contender.run(**arguments)
        seconds = time.perf_counter() - start
    if answers:
        import_module("numpy").savez(answers, **arrays)
    del arrays
    print(seconds, flush=True)
