"""A MkDocs hook that writes the command's reference from its own help."""

import html
import re
from collections import defaultdict

import typer

from stagger_pyomo.cli.app import app

MARK = "<!-- commands -->"


def on_page_markdown(markdown, **_):
    if MARK not in markdown:
        return markdown
    commands = typer.main.get_command(app).commands
    return markdown.replace(MARK, "\n".join(section(*each) for each in commands.items()))


def section(name, command):
    panels = defaultdict(list, {None: []})
    for parameter in command.params:
        if not getattr(parameter, "hidden", False):
            panels[parameter.rich_help_panel].append(parameter)
    required = " ".join(spelling(each) for each in command.params if each.required)
    lines = [f"## `stagger {name}`", "", prose(command.help), ""]
    lines += ["```text", f"stagger {name} {required}".strip() + " [OPTIONS]", "```", ""]
    for title, parameters in panels.items():
        if parameters:
            lines += [f"| {title or 'Arguments'} | Meaning |", "|---|---|"]
            lines += [*map(row, parameters), ""]
    return "\n".join(lines)


def spelling(parameter):
    if parameter.param_type_name == "argument":
        return parameter.name.upper() + ("..." if parameter.nargs == -1 else "")
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    value = parameter.metavar or parameter.name.upper()
    return flags if parameter.is_flag else f"{flags} {value.replace('|', '/')}"


def row(parameter):
    has_default = parameter.default is not None and not isinstance(parameter.default, bool)
    default = f" Default: `{parameter.default}`." if has_default else ""
    return f"| `{spelling(parameter)}` | {prose(parameter.help or '')}{default} |"


def prose(text):
    return re.sub(r"(?<![`\w])--[\w-]+", r"`\g<0>`", html.escape(text, quote=False))
