"""Runs programs in processes of their own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def planner_class(name):
    """Tamer and LPG have no wheels for the newest Pythons, so a test that needs one may have to skip."""
    pytest.importorskip(f"up_{name}")
    from unified_planning.shortcuts import get_environment

    return get_environment().factory.engine(name)


def environment(**changes):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return os.environ | {"PATH": path} | {name: str(value) for name, value in changes.items()}


def python(*arguments, cwd=ROOT, status=0, stdin=None, **changes):
    """What Python prints. Its exit status must be `status`."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=environment(**changes), input=stdin, capture_output=True, timeout=500)
    assert done.returncode == status, (done.stdout + done.stderr).decode(errors="replace")
    return done.stdout.decode()
