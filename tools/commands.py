"""docs/commands.md, from the help of the commands."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import typer

from soilens.cli.app import app
from tools import markup

# What a shell takes literally: an option, a placeholder such as KEY=VALUE, or an example such as members=100.
_LITERAL = re.compile(r"(?<![\w`-])(--?[a-z][a-z-]*|[\w.]+=[^\s,;]*[^\s,;.]|\[[a-z_.]+\])")


def refreshed(page: str) -> str:
    """The page with the commands as their help now has them."""
    commands = dict(_commands(typer.main.get_command(app), "soilens"))
    overview = [
        {"Command": f"[`{words}`](#{markup.anchor(words)})", "What it does": _prose(command.help.splitlines()[0])}
        for words, command in commands.items()
    ]
    sections = [_section(words, command) for words, command in commands.items()]
    return markup.filled(page, {"overview": markup.table(overview), "commands": "\n\n".join(sections)})


def _commands(command: Any, words: str) -> Iterator[tuple[str, Any]]:
    """Each command that does something itself, with the words that call it."""
    if not hasattr(command, "commands"):
        yield words, command
        return
    for name, below in command.commands.items():
        yield from _commands(below, f"{words} {name}")


def _section(words: str, command: Any) -> str:
    shown = [parameter for parameter in command.params if not parameter.hidden]
    usage = [words]
    for parameter in shown:
        if parameter.param_type_name == "argument":
            usage.append(_placeholder(parameter) if parameter.required else f"[{_placeholder(parameter)}]")
        elif parameter.required:
            usage.append(f"{parameter.opts[0]} {_placeholder(parameter)}")
    if any(parameter.param_type_name == "option" and not parameter.required for parameter in shown):
        usage.append("[OPTIONS]")
    blocks = [f"## `{words}`", f"```text\n{' '.join(usage)}\n```", *_paragraphs(command.help)]
    if shown:
        blocks.append(markup.table([_row(parameter) for parameter in shown]))
    return "\n\n".join(blocks)


def _paragraphs(help_text: str) -> Iterator[str]:
    for paragraph in inspect.cleandoc(help_text).split("\n\n"):
        if paragraph.startswith("\b"):  # Click's mark for lines that it must not wrap
            yield f"```text\n{inspect.cleandoc(paragraph[1:])}\n```"
        else:
            yield _prose(paragraph)


def _row(parameter: Any) -> dict[str, str]:
    if parameter.param_type_name == "argument":
        written = f"`{_placeholder(parameter)}`"
    else:
        value = "" if parameter.is_flag else f" {_placeholder(parameter)}"
        *others, longest = sorted((*parameter.opts, *parameter.secondary_opts), key=len)
        written = ", ".join([*(f"`{flag}`" for flag in others), f"`{longest}{value}`"])
    meaning = _prose(parameter.help or "")
    if parameter.envvar:
        meaning += f" It is also read from the environment variable `{parameter.envvar}`."
    return {"Argument or option": written, "Default": _default(parameter), "Meaning": meaning}


def _default(parameter: Any) -> str:
    if parameter.required:
        return "needed"
    is_absent = parameter.default is None or parameter.default is False or parameter.default == ""
    return "" if is_absent else f"`{parameter.default}`"


def _placeholder(parameter: Any) -> str:
    return str(parameter.metavar or parameter.name.upper())


def _prose(text: str) -> str:
    """Help as Markdown, with what is typed literally as code."""
    return markup.escaped(markup.outside_code(text, lambda piece: _LITERAL.sub(r"`\1`", piece)))
