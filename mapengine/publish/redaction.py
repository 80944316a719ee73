"""Keeps this machine's paths and anyone's credentials out of a run, which is made to be shared."""

import re
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

from mapengine.files import display_name
from mapengine.publish.about import About

_URL = re.compile(r"""\w+://[^\s"<>]*[^\s"<>.,;:)']""")
_ROOT = r"(?:/|[A-Za-z]:[\\/]|\\\\)"
_FOLDERS_IN_TEXT = re.compile(rf"""(?<![^\s"'(]){_ROOT}(?:[^\s\\/"<>]+[\\/])+""")
_SECRET_KEY = re.compile(r"(^|_)(key|token|secret|password)s?$", re.IGNORECASE)


def redacted(about: About) -> About:
    """Paths become file names, and URLs lose their user, password and query."""
    texts = ("source", "notice", "credits", "notes", "left_out", "inputs", "config")
    return replace(about, **{name: _redact(getattr(about, name)) for name in texts})


def _redact(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _redact(v) for key, v in value.items() if not _SECRET_KEY.search(str(key))}
    if isinstance(value, list | tuple):
        return tuple(_redact(item) for item in value)
    if value is None or isinstance(value, int | float):
        return value
    text = _URL.sub(lambda url: display_name(url[0]), str(value))
    # A Windows path splits at both kinds of slash.
    return PureWindowsPath(text).name if re.match(_ROOT, text) else _FOLDERS_IN_TEXT.sub("", text)
