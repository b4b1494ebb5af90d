"""Runs the commands that docs/plotting.md shows."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).parents[2]
BLOCKS = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "plotting.md").read_text(encoding="utf-8"), re.DOTALL)

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="the commands are written for a POSIX shell")


@pytest.fixture
def run_block(tmp_path):
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    environment = {**os.environ, "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}

    def run_block(words):
        (block,) = [block for block in BLOCKS if words in block]
        command = ["bash", "-e", "-o", "pipefail", "-c", block]
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8")
        assert result.returncode == 0, result.stderr
        return result.stdout

    return run_block


def test_the_terminal_plot(run_block):
    assert len(re.findall("[\u2801-\u28ff]", run_block("| odered plot"))) > 30


def test_the_picture_file(run_block, tmp_path):
    run_block("velocity.pdf")
    assert (tmp_path / "velocity.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.skipif(not shutil.which("gnuplot"), reason="gnuplot is not installed")
def test_the_gnuplot_pipeline(run_block, tmp_path):
    run_block("gnuplot")
    paths = ElementTree.parse(tmp_path / "orbit.svg").iterfind(".//{*}path")
    assert max(path.get("d", "").count("L") for path in paths) > 50


def test_the_pandas_pipeline(run_block, tmp_path):
    header, last_row = run_block("pandas").split()
    assert header.startswith("t,x,x',y,y'") and float(last_row.split(",")[0]) > 0
    assert (tmp_path / "orbit.png").read_bytes().startswith(b"\x89PNG")
