"""Runs the examples of the README and the manual, each page in an empty folder.

A block that starts with a file's name as a comment, such as `# name.py`, is saved under that name; other `python`
blocks are run. In `sh` blocks, the `linksim` commands are run. `console` blocks need a cluster, an install or minutes.
"""

import ast
import doctest
import importlib
import re
import shlex
from pathlib import Path

import pytest

import linksim

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*/*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh|toml|csv)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run(page, typed, monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 1)  # the other cores run tests too
    # Examples have to run; other tests hold designs to their targets, and figures to their data.
    monkeypatch.setattr("linksim.design.validation._MOST_FRAMES", 1)
    if page.name != "figures.md":
        monkeypatch.setattr("linksim.report.pages.write_page", lambda *_: [])
    for language, text in blocks(page):
        if saved := re.match(r"# (\S+\.(py|toml|csv))\n", text):
            Path(saved[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        else:
            for words in (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines()):
                assert words[0] == "linksim"
                typed(*words[1:])


def test_the_plugin_examples_fit_their_page():
    lengths = {text.split()[1]: len(text.splitlines()) for _, text in blocks(ROOT / "docs/how-to/plug-ins.md")}
    assert lengths["my_detector.py"] < 30
    assert lengths["my_scheme.py"] < 20


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize(
    "name",
    [
        "schemes.plan", "study.api", "study.training", "blocks.codes", "blocks.modulation", "blocks.channels",
        "blocks.transport_block",
    ],
)  # fmt: skip
def test_docstring_examples(name):
    failed, tried = doctest.testmod(importlib.import_module(f"linksim.{name}"))
    assert not failed
    assert tried


def test_the_api_reference_is_complete():
    listed = re.findall(
        r":: linksim\.(\w+)(?:\(\))?$", (ROOT / "docs/reference/api.md").read_text(encoding="utf-8"), re.M
    )
    assert {*listed, "__version__"} == set(linksim.__all__)


def test_sub_packages_import_only_from_those_listed_above_them():
    order = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/reference/architecture.md").read_text(encoding="utf-8"), re.M)
    assert set(order) == {path.parent.name for path in ROOT.glob("linksim/*/__init__.py")}
    for path in ROOT.glob("linksim/*/**/*.py"):
        imported = set(re.findall(r"^ *from linksim\.(\w+)", path.read_text(encoding="utf-8"), re.M))
        assert imported <= set(order[: order.index(path.relative_to(ROOT).parts[1]) + 1]), path


@pytest.mark.parametrize("script", sorted(ROOT.glob("experiments/**/*.py")), ids=lambda script: script.name)
def test_the_scripts_import_what_exists(script):
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("linksim") and node.module != "linksim.sionna":
            exec(ast.unparse(node), {})
