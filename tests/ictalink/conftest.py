import logging
from types import SimpleNamespace

import pytest

from ictalink import cli


@pytest.fixture
def command_line(monkeypatch, capfd):
    """As `rig.ictalink`, but in this process, which saves the time of the imports."""
    log = logging.getLogger("ictalink")
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(log, name, getattr(log, name))
    monkeypatch.setattr(cli, "raise_on_signals", lambda: None)

    def call(*args, code=0, cwd="."):
        monkeypatch.chdir(cwd)
        capfd.readouterr()
        exit_code, (stdout, stderr) = cli.main(list(map(str, args))), capfd.readouterr()
        assert exit_code == code, stdout + stderr
        return SimpleNamespace(stdout=stdout, stderr=stderr)

    return call
