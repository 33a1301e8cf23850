"""The cache of compiled code, across processes that see other sources."""

import os
import subprocess
import sys

import numba

from simq.compiled import notice_if_compiling

FILES = {
    "__init__.py": "",
    "limits.py": "STEP = 1\n",
    "scales.py": "FACTOR = 2\n",
    "part.py": (
        "from simq.compiled import handler\nfrom package.limits import STEP\n@handler\ndef length():\n    return STEP\n"
    ),
    "inner.py": (
        "from simq.compiled import kernel\nfrom package.part import length\n"
        "@kernel\ndef step(x):\n    return x + length()\n"
    ),
    "outer.py": (
        "from simq.compiled import kernel\nfrom package import scales\nfrom package.inner import step\n"
        "@kernel\ndef run(x):\n    return later(x)\n"
        "@kernel\ndef later(x):\n    return scales.FACTOR * step(x)\n"
    ),
}
# Importing the package anew stands for a new process, which would cost a second each time.
SCRIPT = """
import importlib, pathlib, sys

def run():
    for name in [name for name in sys.modules if name.startswith("package")]:
        del sys.modules[name]
    print("result", importlib.import_module("package.outer").run(10))

run()
print("again")
run()
print("edits")
for name, old, new in [("limits", "1", "5"), ("inner", "+", "-"), ("scales", "2", "3")]:
    file = pathlib.Path("package", name + ".py")
    file.write_text(file.read_text().replace(old, new))
    run()
"""


def test_a_kernel_is_compiled_again_when_a_kernel_or_constant_in_another_file_changes_and_only_then(tmp_path):
    (tmp_path / "package").mkdir()
    for name, text in FILES.items():
        (tmp_path / "package" / name).write_text(text)
    environment = os.environ | {"NUMBA_DEBUG_CACHE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    printed = subprocess.check_output([sys.executable, "-Bc", SCRIPT], cwd=tmp_path, env=environment, text=True)

    results = [int(line.split()[1]) for line in printed.splitlines() if line.startswith("result")]
    assert results == [2 * (10 + 1), 2 * (10 + 1), 2 * (10 + 5), 2 * (10 - 5), 3 * (10 - 5)]
    unchanged = printed.partition("again")[2].partition("edits")[0]
    assert "data loaded" in unchanged
    assert "data saved" not in unchanged


def test_a_notice_is_printed_once_and_only_while_compiling(capsys):
    function = numba.njit(lambda x: max(x, 1))

    with notice_if_compiling(function, "not called"):
        pass
    for _ in range(2):
        with notice_if_compiling(function, "compiling"):
            function(2)

    assert capsys.readouterr() == ("", "compiling\n")
