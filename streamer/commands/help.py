"""`--help` as a person would write it: plain names for values, and an example for each command."""

import os
import shutil
import textwrap
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from devices.errors import UsageError

EXAMPLES = {
    "demo": "--patient fibrosis",
    "listen": "--device USB --hear Headphones --save recordings",
    "replay": "left-base.wav --speed 2",
    "devices": "--seconds 10",
    "doctor": "--device USB",
    "calibrate": "my-chests --out littmann.json",
    "analyze": "ward --out results --format json,csv",
    "exam": '--device USB --name "Patient 17" --sites "left posterior,right posterior"',
    "report": 'exams --name "Patient 17" --out patient-17.html',
    "review": "left-base.wav --name AB --blind",
    "bench": "--only latency --blocks 512",
    "lab score": "data/icbhi --split test",
    "lab tune": "data/icbhi --limit 45",
    "lab train": "data --validate patients",
    "lab mendes": "data/icbhi --breaths 3",
    "lab zhang": "data/icbhi",
    "lab wu": "data/icbhi",
    "lab compare": "data/sprsound --no-wu",
    "lab features": "data/icbhi --method zhang --out zhang.csv",
    "lab explain": "left-base.wav --start 4 --seconds 2",
    "lab separate": "left-base.wav --out parts",
}
_VALUES = {
    "seconds": "SECONDS",
    "start": "SECONDS",
    "speed": "X",
    "name": "TEXT",
    "note": "TEXT",
    "effort": "SHARE",
}


class PlainCommand(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except UsageError as error:
            raise typer.BadParameter(str(error), ctx, param_hint=error.option) from error

    def format_help(self, ctx: Any, formatter: Any) -> None:
        path = ctx.command_path
        example = EXAMPLES[path.partition(" ")[2]]
        formatter.write(_page(self, ctx, []) + f"\nExample:\n  {path} {example}\n")

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Typer has no option whose value may be left out, so `--hear` alone gets an empty one."""
        takes_path, filled = any(map(_is_argument, self.params)), []
        for word, following in zip(args, [*args[1:], "--"], strict=False):
            alone = following.startswith("-") or (takes_path and os.path.exists(following))
            filled += [word, ""] if word == "--hear" and alone else [word]
        return super().parse_args(ctx, filled)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_label(each) for each in self.params if _is_argument(each))]


class PlainGroup(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        commands = [(name, command.help or "") for name, command in self.commands.items()]
        advice = f"\nFor a command's options and an example: {ctx.command_path} COMMAND --help\n"
        formatter.write(_page(self, ctx, commands) + advice)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["COMMAND", "[OPTIONS]"]


def _page(command: Any, ctx: Any, commands: list[tuple[str, str]]) -> str:
    width = min(max(shutil.get_terminal_size().columns, 60), 100) - 1
    usage = " ".join([ctx.command_path, *command.collect_usage_pieces(ctx)])
    lines = [f"Usage: {usage}", "", *textwrap.wrap(command.help or "", width)]
    parameters = command.get_params(ctx)
    for title, rows in (
        ("Commands", commands),
        ("Arguments", [_row(each) for each in parameters if _is_argument(each)]),
        ("Options", [_row(each) for each in parameters if not _is_argument(each)]),
    ):
        indent = min(max((len(label) for label, _ in rows), default=0), 22) + 4
        lines += ["", f"{title}:"] if rows else []
        for label, words in rows:
            first, *rest = textwrap.wrap(words, width - indent, break_on_hyphens=False) or [""]
            if len(label) > indent - 4:
                first, rest = "", [first, *rest]
            lines += [
                f"  {label:{indent - 2}}{first}".rstrip(),
                *(" " * indent + line for line in rest),
            ]
    return "\n".join(lines) + "\n"


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _label(parameter: Any) -> str:
    if _is_argument(parameter):
        name = parameter.name.upper()
        name = f"{name.removesuffix('S')}..." if parameter.nargs == -1 else name
        return name if parameter.required else f"[{name}]"
    names = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return (
        names
        if parameter.is_flag
        else f"{names} {parameter.metavar or _VALUES.get(parameter.name, 'N')}"
    )


def _row(parameter: Any) -> tuple[str, str]:
    shown, default = getattr(parameter, "show_default", False), parameter.default
    if not isinstance(shown, str):
        plain = shown and default not in (None, "") and not getattr(parameter, "is_flag", False)
        shown = (
            {".": "here"}.get(str(default), str(default))
            if plain and not parameter.required
            else ""
        )
    default = f"Default: {shown}." if shown else ""
    return _label(parameter), f"{parameter.help or ''} {default}".strip()
