"""Writes docs/commands.md from the commands' own parsers.

The page's introduction is written by hand, and everything from its first `##` heading on comes
from here. To bring it up to date, run this in the checkout:

    PYTHONPATH=tests .venv/bin/python -m support.command_reference

argparse's own formatter is not used, because its output depends on the version of Python and on
the width of the terminal.
"""

import argparse
import textwrap

from ops import cli
from ops.daemon import handlers
from support.shared import PROJECT

PAGE = PROJECT / "docs/commands.md"

_WIDTH = 100
_HELP_COLUMN = 30
_SHORT_HELP = 25  # characters
_TOPICS = {
    "serve": "operations.md",
    "admin": "admin.md",
    "scenario": "scenarios.md",
    "tape": "market-data.md#a-tape",
    "replay": "replay.md",
    "stats": "stats.md",
    "inspect": "files.md",
    "pitch": "pitch.md#the-command",
    "load": "load.md",
    "bench": "performance.md",
    "audit": "audit.md#the-audit",
    "export": "audit.md#export",
    "secret": "access.md",
    "reshard": "operations.md#changing-the-shard-count",
}


def up_to_date(page):
    """The text that the page should have, given the text that it has."""
    introduction = page.partition("\n## ")[0]
    first_uses = {}
    top = _block(_options("halftick", cli._parser(""), first_uses))
    sections = [f"## halftick\n\n{top}", *(_section(name, first_uses) for name in cli.COMMANDS)]
    return "\n".join([introduction, *sections])


def _section(name, first_uses):
    parser = _subcommands(cli._parser(name)).choices[name]
    summary = cli.COMMANDS[name][0].upper() + cli.COMMANDS[name][1:]
    if name in _TOPICS:
        summary = f"[{summary}]({_TOPICS[name]})"
    blocks = [_block(_options(name, parser, first_uses))]
    if _subcommands(parser):
        blocks.append(_block(_actions(parser)))
    if name == "admin":
        commands = sorted(handlers.commands().items())
        blocks.append(_block(_usage(word, each.parser) for word, each in commands))
    return "\n".join([f"## {name}\n\n{summary}.\n", *blocks])


def _options(command, parser, first_uses):
    """A line for each argument and flag, under the title of its group if it has one.

    A long help that commands share is given once. `first_uses` records under which command.
    """
    for index, group in enumerate(parser._action_groups):
        if index >= 2:  # the first two are argparse's own
            yield f"\n# {group.title}"
        for action in filter(_is_listed, group._group_actions):
            required = " (required)" if action.required and action.option_strings else ""
            name, meaning = _spelling(action), (action.help or "") + required
            first = first_uses.setdefault((name, meaning), command)
            is_repeated = first != command and len(meaning) > _SHORT_HELP
            yield _row(name, f"as for {first}" if is_repeated else meaning)


def _actions(parser):
    """A line for each subcommand, and for each argument's help, the first time that it comes."""
    subcommands = _subcommands(parser)
    summaries = {each.dest: each.help for each in subcommands._choices_actions}
    shared = [action.option_strings for action in parser._actions if action.option_strings]
    explained = set()
    for name, subparser in subcommands.choices.items():
        yield _row(_usage(name, subparser, shared), summaries.get(name, ""))
        for action in _arguments(subparser, shared):
            row = _row(f"  {_spelling(action)}", action.help)
            if action.help and row not in explained:
                explained.add(row)
                yield row


def _usage(name, parser, shared=()):
    arguments = sorted(_arguments(parser, shared), key=lambda action: bool(action.option_strings))
    words = [
        f"[{_spelling(action)}]" if action.option_strings else _spelling(action)
        for action in arguments
    ]
    return " ".join([name, *words])


def _arguments(parser, shared):
    return [
        each for each in filter(_is_listed, parser._actions) if each.option_strings not in shared
    ]


def _spelling(action):
    value = action.metavar or "|".join(action.choices or [action.dest.upper()])
    forms = {0: "", "?": f"[{value}]", "*": f"[{value}...]", "+": f"{value}..."}
    return f"{', '.join(action.option_strings)} {forms.get(action.nargs, value)}".strip()


def _subcommands(parser):
    return next((each for each in parser._actions if each.nargs == argparse.PARSER), None)


def _is_listed(action):
    return action.dest != "help" and action.nargs not in (argparse.PARSER, argparse.REMAINDER)


def _row(name, meaning):
    line = f"{name:<{_HELP_COLUMN - 2}}  {meaning}"
    return textwrap.fill(line, _WIDTH, subsequent_indent=" " * _HELP_COLUMN, break_on_hyphens=False)


def _block(lines):
    return "```text\n" + "\n".join(lines).lstrip("\n") + "\n```\n"


if __name__ == "__main__":
    PAGE.write_text(up_to_date(PAGE.read_text()))
