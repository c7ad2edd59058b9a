"""The README's commands and code run. Its two set-up commands are run by .ci/run, in fresh environments."""

import re
import shlex

import numpy as np
import pytest

from tests.helpers import ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")
COMMANDS = [line for block in re.findall(r"```sh\n(.*?)```", README, re.DOTALL) for line in block.splitlines()]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, taylor_ashe):
    monkeypatch.chdir(tmp_path)
    taylor_ashe.paid.cumulative().to_csv("paid.csv")
    (taylor_ashe.paid.cumulative() + 3e6 * 0.6 ** np.arange(10)).to_csv("incurred.csv")
    (tmp_path / "premium.csv").write_text("origin,premium\n" + "".join(f"{k},7500000\n" for k in range(1, 11)))


@pytest.mark.parametrize("command", [each for each in COMMANDS if not each.startswith("python3 -m venv")])
def test_command(cli, command):
    program, *arguments = shlex.split(command)
    status, out, _ = cli(*arguments)
    assert (program, status) == ("bayesreserve", 0)
    assert out


@pytest.mark.parametrize("code", re.findall(r"```python\n(.*?)```", README, re.DOTALL), ids=lambda code: "python")
def test_code(code, capsys):
    exec(code, {})
    assert "Total" in capsys.readouterr().out


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
