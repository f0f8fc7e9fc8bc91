import shutil

import pytest

from tests.programs import ROOT
from up_stnu.cli import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in a copy of the examples, and gives the exit status, the output and the errors."""
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with pytest.raises(SystemExit) as exit_:
            main([*line.split(), *map(str, more)])
        return exit_.value.code, *capsys.readouterr()

    return run
