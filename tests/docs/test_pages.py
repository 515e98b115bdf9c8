"""Every `sh` and `python` block of the README and the docs runs, in order, and every link leads somewhere.

The test service stands in for `sask serve`. A `yaml` block that opens with `# NAME.yaml` is saved under that name.
What cannot run here belongs in a `console` or `text` block.
"""

import re
import shutil
import sys
import warnings
from pathlib import Path

import pytest

import sask
from support.commands import run_process
from support.commands import sask as command

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
DEFAULT_ADDRESS = re.compile(r"(http://)?(127\.0\.0\.1|localhost):8000")
# Setting up is what ran these tests, and a plain `sask serve` is already running.
SET_UP = re.compile(r"\s*(make|git clone|(\S+ -m |\S*/)?pip install|docker|cd sask|\S*sask serve\s*&?\s*(#.*)?$)(\s|$)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_shell(code, folder, url):
    """Variables that are not read-only last from block to block, and curl fails when the service refuses."""
    lines = [line for line in code.replace("\\\n", " ").splitlines() if not SET_UP.match(line)]
    script = "\n".join(["source .variables", *lines, "export -p | grep -v '^declare -[a-z]*r' > .variables"])
    path = f"{Path(sys.executable).parent}:/usr/local/bin:/usr/bin:/bin"
    ran = run_process(["bash", "-aeu", "-o", "pipefail", "-c", script], PATH=path, SASK_URL=url, CURL_HOME=folder)
    assert ran.code == 0, f"{code}\n{ran.out}\n{ran.err}"


@each_page
def test_its_code_runs(page, service, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    (tmp_path / ".variables").touch()
    (tmp_path / ".curlrc").write_text("fail\nnoproxy = *\n")
    monkeypatch.chdir(tmp_path)
    names = {}
    for indent, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        code = DEFAULT_ADDRESS.sub(service.url, re.sub(f"^{indent}", "", text, flags=re.MULTILINE))
        assert language not in ("", "bash", "shell", "py"), f"Mark this block sh, python, console or text:\n{text}"
        if language == "yaml" and (name := re.match(r"# (\S+\.yaml)\n", code)):
            Path(name[1]).write_text(code, encoding="utf-8")
            ran = command("validate", name[1])
            assert ran.code == 0, ran.err
        elif language == "sh":
            run_shell(code, tmp_path, service.url)
        elif language == "python":
            assert "Client()" not in code, "Spell out the address, so that the test service can take its place."
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", sask.SolveWarning)
                exec(compile(code, page.name, "exec"), names)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_its_links_lead_somewhere(page):
    prose = re.sub("`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
