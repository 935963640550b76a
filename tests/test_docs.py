"""Every example of the manual runs as written."""

import os
import re
import shlex
import signal
import socket
import subprocess
import sys

import pytest
import tifffile

import s2curvelet_plugin as s2c

from .benchmarks.__main__ import BENCHMARKS
from .support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|bash)\n(.*?)^```", re.DOTALL | re.MULTILINE)
MARK = re.compile(r"^<!-- (?!end)(\S+) -->$", re.MULTILINE)


def blocks(language):
    return [
        code
        for page in PAGES
        for kind, code in BLOCK.findall(page.read_text("utf-8"))
        if kind == language
    ]


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[] if page == PAGES[0] else [pytest.mark.slow])
        for page in PAGES
        if BLOCK.search(page.read_text("utf-8"))
    ],
)
@pytest.mark.usefixtures("real_pys2let_afterwards")
@pytest.mark.filterwarnings("ignore:the grid is a region")
def test_examples_run(run, page):
    for name in set(re.findall(r"^import (jax|torch)$", page.read_text("utf-8"), re.MULTILINE)):
        pytest.importorskip(name)
    names = {"__name__": "example"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in code.splitlines() if language == "sh" else []:
            program, *words = shlex.split(line, comments=True)
            assert program == "s2curvelet"
            run(*words)


@pytest.mark.slow
def test_example_of_scattering_gives_a_sky_as_skewed_as_its_target():
    pytest.importorskip("jax")
    subprocess.run([sys.executable, ROOT / "docs/examples/scattering.py"], check=True)


def test_every_measured_table_has_a_benchmark_and_one_place():
    marks = [name for page in PAGES for name in MARK.findall(page.read_text("utf-8"))]
    assert len(marks) == len(set(marks)) > 30
    assert set(marks) <= {"machine", *BENCHMARKS}


def test_every_other_command_is_one_that_ci_runs():
    lines = {
        line for code in blocks("bash") if not code.startswith("#!") for line in code.splitlines()
    }
    assert lines
    assert lines <= set((ROOT / ".ci/run").read_text().splitlines())
    kinds = {
        k for page in PAGES for k in re.findall(r"^```(\w+)", page.read_text("utf-8"), re.MULTILINE)
    }
    assert kinds == {"python", "sh", "bash"}


@pytest.mark.slow
def test_script_for_slurm_runs_on_one_machine(tmp_path):
    (script,) = (code for code in blocks("bash") if code.startswith("#!"))
    (tmp_path / "sims").mkdir()
    s2c.write(tmp_path / "sims/a.fits", s2c.example_sky(8))
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        script = script.replace("8786", str(free.getsockname()[1]))
    stand_ins = 'srun() { "$@"; }; hostname() { echo 127.0.0.1; }; SLURM_CPUS_PER_TASK=1\n'
    path = {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}
    with subprocess.Popen(
        ["bash", "-c", stand_ins + script],
        cwd=tmp_path,
        env=os.environ | path,
        start_new_session=True,
    ) as job:
        try:
            assert job.wait(200) == 0
        finally:
            os.killpg(job.pid, signal.SIGKILL)
    assert s2c.read(tmp_path / "clean/a.fits").nside == 8


def test_readme_lists_every_page_and_its_links_lead_somewhere():
    links = set(re.findall(r"\]\(([\w./-]+)[#)]", PAGES[0].read_text("utf-8")))
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= links
    assert all((ROOT / link).exists() for link in links)


@pytest.mark.slow
def test_scripts_draw_every_picture_and_find_the_papers_widths(tmp_path):
    s2c.write(tmp_path / "scene.tif", s2c.example_sky(16), width=64)
    assert tifffile.imread(tmp_path / "scene.tif").shape == (32, 64)
    examples = ROOT / "docs/examples"
    for script in (["paper.py", "scene.tif", "-o", ".", "-L", "32"], ["pictures.py", "."]):
        subprocess.run(
            [sys.executable, examples / script[0], *script[1:]], cwd=tmp_path, check=True
        )
    kept = {path.name: path.stat().st_size for path in (ROOT / "docs/pictures").iterdir()}
    assert {path.name for path in tmp_path.glob("*.png")} == set(kept) - {
        "stripes.png",
        "filaments.png",
        "mantle.png",
        "scattering.png",
    }
    assert max(kept.values()) < 250_000
    results = (tmp_path / "results.md").read_text("utf-8")
    assert all(figure in results for figure in ("2.645", "0.040% at ℓ = 64", "3.74%"))
