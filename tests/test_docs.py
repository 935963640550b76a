"""Every example of the manual runs as written."""

import importlib
import re
import shlex
import subprocess
import sys

import pytest
import tifffile

import s2curvelet_plugin as s2c

from .support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|bash)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(run, page, monkeypatch):
    for name in set(re.findall(r"^import (jax|torch)$", page.read_text("utf-8"), re.MULTILINE)):
        pytest.importorskip(name)
    # `install` must not outlast its page.
    for name in ("pys2let", "pys2let.pys2let", "pys2let.plots"):
        monkeypatch.setitem(sys.modules, name, importlib.import_module(name))
    names = {"__name__": "example"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        subprocess.run(["bash", "-n"], input=code, text=True, check=True)
        for line in code.splitlines() if language == "sh" else []:
            if line.startswith("s2curvelet "):
                run(*shlex.split(line, comments=True)[1:])


def test_readme_lists_every_page_and_its_links_lead_somewhere():
    links = set(re.findall(r"\]\(([\w./-]+)\)", PAGES[0].read_text("utf-8")))
    assert {f"docs/{page.name}" for page in PAGES[1:]} - links == {"docs/index.md"}
    assert all((ROOT / link).exists() for link in links)


def test_scripts_draw_every_picture_and_find_the_papers_widths(tmp_path):
    s2c.write(tmp_path / "scene.tif", s2c.example_sky(16), width=64)
    assert tifffile.imread(tmp_path / "scene.tif").shape == (32, 64)
    examples = ROOT / "docs/examples"
    for script in (["paper.py", "scene.tif", "-o", ".", "-L", "32"], ["pictures.py", "."]):
        subprocess.run(
            [sys.executable, examples / script[0], *script[1:]], cwd=tmp_path, check=True
        )
    kept = {path.name: path.stat().st_size for path in (ROOT / "docs/pictures").iterdir()}
    assert {path.name for path in tmp_path.glob("*.png")} == set(kept) - {"growth.png"}
    assert max(kept.values()) < 250_000
    results = (tmp_path / "results.md").read_text("utf-8")
    assert all(figure in results for figure in ("2.645", "0.040% at ℓ = 64", "3.74%"))
