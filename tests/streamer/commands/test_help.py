import re
import shlex

import pytest
import typer.main
from typer.testing import CliRunner

from streamer.cli import app

COMMANDS = typer.main.get_command(app).commands
BY_NAME = {name: command for name, command in COMMANDS.items() if name != "lab"}
BY_NAME |= {f"lab {name}": command for name, command in COMMANDS["lab"].commands.items()}


@pytest.mark.parametrize("name", BY_NAME)
def test_help_names_each_value_and_its_example_parses(name):
    page = CliRunner().invoke(app, [*name.split(), "--help"], prog_name="cracklescope").output
    example = re.search(f"Example:\\s+cracklescope {name} (.+)", page)[1]
    assert not re.search(r"--[\w-]+ <|\[\[|\(\(", page), "an option needs a metavar"
    assert BY_NAME[name].make_context(name, shlex.split(example)).args == []


@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("FILE", None),
        ("FILE --hear", ""),
        ("--hear FILE", ""),
        ("FILE --hear --speed 2", ""),
        ("--hear Headphones FILE", "Headphones"),
    ],
)
def test_hear_may_have_a_value_or_none(wav, line, output):
    words = [str(wav) if word == "FILE" else word for word in line.split()]
    given = COMMANDS["replay"].make_context("replay", words).params
    assert (given["hear"], len(given["files"])) == (output, 1)
