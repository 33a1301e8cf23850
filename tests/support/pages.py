"""Runs the examples on a page of the manual."""

import re
import tomllib
from pathlib import Path

import simq

ROOT = Path(__file__).parents[2]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


def run_page(page):
    """Runs in the working folder, and returns the names that the Python blocks define."""
    names = {"__name__": "manual"}
    for language, text in blocks(page):
        if language == "toml":
            keys = tomllib.loads(text)
            if named := re.match(r"# (\S+\.toml)\n", text):
                Path(named[1]).write_text(text, encoding="utf-8")
            if keys.keys() & {"arrivals", "qbd"}:
                simq.from_dict(keys)
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
    return names
