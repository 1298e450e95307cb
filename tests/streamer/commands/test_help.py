import re
import shlex

import pytest
import typer.main
from typer.testing import CliRunner

from streamer.cli import app
from streamer.commands.help import EXAMPLES


def test_every_command_has_an_example():
    commands = typer.main.get_command(app).commands
    assert set(EXAMPLES) == set(commands) - {"lab"} | {
        f"lab {name}" for name in commands["lab"].commands
    }


@pytest.mark.parametrize("name", EXAMPLES)
def test_help_names_each_value_and_its_example_parses(name):
    page = CliRunner().invoke(app, [*name.split(), "--help"], prog_name="cracklescope").output
    assert f"cracklescope {name} {EXAMPLES[name]}" in page
    assert not re.search(r"--[\w-]+ <|\[\[|\(\(", page), "an option needs a metavar"
    command = typer.main.get_command(app)
    for word in name.split():
        command = command.commands[word]
    assert command.make_context(name, shlex.split(EXAMPLES[name])).args == []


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
    given = typer.main.get_command(app).commands["replay"].make_context("replay", words).params
    assert (given["hear"], len(given["files"])) == (output, 1)
