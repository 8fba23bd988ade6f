"""Follows docs/tutorial.md in the current folder, and checks the output that it shows.

It needs only Foresel, so that any environment can be tried: python tests/tutorial.py
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs/tutorial.md"
# Three dots stand for any text, and lines may be wrapped.
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def _command(line, shown):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(line, shell=True, env=environment, capture_output=True, text=True, check=False)
    code = 2 if shown.startswith("foresel: ") else 3 if shown.startswith("Failed ") else 0
    assert done.returncode == code, f"{line}\n{done.stderr}"
    printed = done.stderr if code == 2 else done.stdout
    assert doctest.OutputChecker().check_output(shown, printed, LOOSELY), f"{line} printed:\n{printed}"


def follow():
    """Gives the number of commands and of Python statements."""
    for name in ("orders.csv", "plan.csv"):
        shutil.copy(PAGE.with_name(name), ".")
    commands, names, runner = 0, {}, doctest.DocTestRunner(optionflags=LOOSELY)
    for kind, text in re.findall(r"^```(\w+)\n(.*?)^```$", PAGE.read_text("utf-8"), re.MULTILINE | re.DOTALL):
        if kind == "toml":
            Path("orders.toml").write_text(text, "utf-8")
        elif kind == "console":
            for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                _command(*step.split("\n", 1))
                commands += 1
        elif kind == "pycon":
            session = doctest.DocTestParser().get_doctest(text, names, "tutorial", str(PAGE), 0)
            assert not runner.run(session, clear_globs=False).failed
            names = session.globs
    return commands, runner.tries


if __name__ == "__main__":
    print("The tutorial's {} commands and {} Python statements work.".format(*follow()))
