import errno
import json
import os
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from odered_cli.commands import completion, messages
from odered_cli.commands.main import COMMANDS, main
from odered_cli.problem.errors import Fault, InputError
from odered_cli.version import __version__

WITH_A_STAND_IN_COMMAND = """
import os, sys, click
from odered_cli.commands import completion, main
@click.command()
def command():
    {body}
completion.command = command
main.main(["completion"])
"""


def odered(*args):
    return CliRunner().invoke(main, args)


def in_a_process(body, stdout=subprocess.PIPE, **variables):
    unset = ("OPENBLAS_NUM_THREADS", "PYTHONUNBUFFERED")
    environment = {name: value for name, value in os.environ.items() if name not in unset} | variables
    command = [sys.executable, "-c", WITH_A_STAND_IN_COMMAND.format(body=body)]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=environment, encoding="utf-8")


def test_the_version():
    output = subprocess.check_output([sys.executable, "-m", "odered_cli", "--version"], text=True)
    assert output == f"odered {__version__}\n"


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "odered_cli", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "yaml", "sympy", "scipy", "numba", "matplotlib", "plotext", "tqdm"}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_is_listed_and_shows_an_example(name):
    assert f"\n  {name} " in odered("-h").stdout
    assert odered(name, "-h").stdout.count(f"odered {name}") >= 2


@pytest.mark.parametrize("word, hint", [("exampels", "Did you mean 'examples'?"), ("a.yaml", "odered run a.yaml")])
def test_an_unknown_command_gets_a_hint(word, hint):
    result = odered(word)
    assert result.exit_code == 2 and hint in result.stderr


def test_refused_arguments_are_escaped():
    assert r"a\x07b" in odered("completion", "bash", "a\x07b").stderr


@pytest.mark.parametrize(
    "failure, code, message",
    [
        (InputError(Fault("a.yaml", 3, "bad \x1b[2J\u202e", "Fix.")), 2, "a.yaml:3: bad \\x1b[2J\\u202e\n    Fix.\n"),
        (OSError(errno.ENOSPC, "No space left on device", "a.csv"), 2, "a.csv: No space left on device\n"),
        (BrokenPipeError(errno.EPIPE, "Broken pipe"), 0, ""),
        (KeyboardInterrupt(), 130, "interrupted\n"),
        (click.exceptions.Exit(3), 3, ""),
        (SystemExit(4), 4, ""),
    ],
)
def test_failures_become_exit_codes(monkeypatch, failure, code, message):
    def fail():
        raise failure

    monkeypatch.setattr(completion, "command", click.Command("completion", callback=fail))
    result = odered("completion")
    assert (result.exit_code, result.stderr) == (code, message)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("body", ["print('row')", "print('row'); sys.exit(0)", "print('row' * 99999)"])
def test_a_full_disk_is_one_line_even_at_the_last_flush(body):
    with open("/dev/full", "w") as full:
        result = in_a_process(body, full)
    assert (result.returncode, result.stderr) == (2, "odered: No space left on device\n")


@pytest.mark.parametrize("body, code", [("print('row')", 0), ("print('row' * 99999)", 0), ("print(1); sys.exit(4)", 4)])
def test_a_closed_pipe_is_quiet(body, code):
    reader, writer = os.pipe()
    os.close(reader)
    result = in_a_process(body, writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (code, "")


def test_streams_are_utf8_in_any_locale():
    result = in_a_process("print(chr(952)); main.messages.warn(chr(952))", PYTHONIOENCODING="ascii", LC_ALL="C")
    assert (result.stdout, result.stderr) == ("θ\n", "warning: θ\n")


def test_blas_gets_one_thread_unless_the_user_chose():
    body = "print(os.environ['OPENBLAS_NUM_THREADS'], os.environ['MKL_NUM_THREADS'])"
    assert in_a_process(body, MKL_NUM_THREADS="3").stdout == "1 3\n"


@pytest.mark.parametrize("terminal, no_color, coloured", [(True, "", True), (True, "1", False), (False, "", False)])
def test_colour_needs_a_terminal_and_consent(monkeypatch, capsys, terminal, no_color, coloured):
    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    messages.error("wrong")
    assert capsys.readouterr().err == ("\x1b[31mwrong\x1b[0m\n" if coloured else "wrong\n")


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_completion_scripts(shell):
    assert f"_ODERED_COMPLETE={shell}_complete" in odered("completion", shell).stdout


def test_the_schema_describes_the_problem_file():
    assert {"variables", "equations", "time"} <= json.loads(odered("schema").stdout)["properties"].keys()
