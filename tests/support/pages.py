"""Runs the examples on a page of the manual."""

import re
import shlex
import tomllib
from pathlib import Path

import simq
from tests.support.command import simq_command

ROOT = Path(__file__).parents[2]


def blocks(page, until):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(\w*)\n(.*?)^```$", text[: text.index(until) if until else None], re.M | re.S)


def run_page(page, until=None):
    """Runs in the working folder, and returns the names that the Python blocks define."""
    names = {"__name__": "manual"}
    for language, text in blocks(page, until):
        if language == "toml":
            keys = tomllib.loads(text)
            if named := re.match(r"# (\S+\.toml)\n", text):
                Path(named[1]).write_text(text, encoding="utf-8")
            if keys.keys() & {"arrivals", "qbd"}:
                simq.from_dict(keys)
        elif language == "text" and (named := re.match(r"# (\S+\.csv)\n", text)):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "sh":
            for line in re.findall(r"^simq (.*)", text, re.M):
                result = simq_command(*shlex.split(line, comments=True))
                assert result.exit_code == 0, (line, result.output)
                if figure := re.match(r"solve .* # (\d+(?:\.(\d+))?)", line):
                    value = float(result.stdout.splitlines()[1].split()[1])
                    assert f"{value:.{len(figure[2] or '')}f}" == figure[1], (line, result.output)
                if count := re.match(r"size .* # (\d+ servers?)", line):
                    assert re.search(rf"takes? {count[1]}( at .+)?\.", result.stdout), (line, result.output)
    return names
