import json

import pytest
from typer.testing import CliRunner

from netquell.cli.app import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in an empty folder that holds a triangle and a star."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NETQUELL_DEBUG", raising=False)
    write = lambda name, pairs: (tmp_path / name).write_text(  # noqa: E731
        "source,target\n" + "".join(f"{a},{b}\n{b},{a}\n" for a, b in pairs)
    )
    write("triangle.csv", ["ab", "bc", "ca"])
    write("star.csv", ["ha", "hb", "hc", "hd"])
    return lambda line, *more: CliRunner().invoke(app, [*line.split(), *map(str, more)])


@pytest.fixture
def ask(run):
    """Run a command line that must succeed, and return its strict JSON."""

    def answer(line, *more):
        done = run(line, *more, "--json")
        assert done.exit_code == 0, done.stderr
        return json.loads(done.stdout, parse_constant=pytest.fail)

    return answer
