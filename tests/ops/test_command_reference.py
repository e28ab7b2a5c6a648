"""docs/commands.md has the same commands, flags and descriptions as `--help`."""

import pytest

from ops import cli
from ops.commands import order, serve
from ops.daemon import handlers
from support.command_reference import PAGE, up_to_date

CURE = "run `PYTHONPATH=tests .venv/bin/python -m support.command_reference` in the checkout"


def is_in_step(page):
    return page == up_to_date(page)


def without(commands, name):
    return {word: command for word, command in commands.items() if word != name}


def test_the_page_is_in_step_with_the_parsers():
    page = PAGE.read_text()
    assert page.splitlines() == up_to_date(page).splitlines(), CURE


def test_the_page_does_not_depend_on_the_terminal_or_the_environment(monkeypatch):
    page = up_to_date(PAGE.read_text())
    for name, value in {"COLUMNS": "30", "FORCE_COLOR": "1", "HALFTICK_STATE": "other"}.items():
        monkeypatch.setenv(name, value)
    assert is_in_step(page)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("--fix-port", "--fix-socket"),
        ("## reshard", "## rebalance"),
        ("cancel-all", "cancel-every"),
        (" [--depth DEPTH]", ""),
        ("\nsnapshot\n", "\nsnapshot\nsleep\n"),
        ("(default: 25)", "(default: 20)"),
    ],
)
def test_a_wrong_name_or_default_on_the_page_is_noticed(right, wrong):
    assert not is_in_step(up_to_date(PAGE.read_text()).replace(right, wrong))


@pytest.mark.parametrize(
    ("module", "change"),
    [
        (serve, lambda parser: parser.add_argument("--new")),
        (order, lambda parser: parser._actions[1].add_parser("new")),
        (order, lambda parser: parser._actions[1].choices["list"].add_argument("--new")),
    ],
)
def test_a_new_flag_or_subcommand_is_noticed(module, change, monkeypatch):
    page, configure = up_to_date(PAGE.read_text()), module.configure
    monkeypatch.setattr(module, "configure", lambda parser: (configure(parser), change(parser)))
    assert not is_in_step(page)


def test_a_removed_command_is_noticed(monkeypatch):
    page = up_to_date(PAGE.read_text())
    monkeypatch.setattr(cli, "COMMANDS", without(cli.COMMANDS, "tape"))
    assert not is_in_step(page)


def test_a_removed_admin_command_is_noticed(monkeypatch):
    page, rest = up_to_date(PAGE.read_text()), without(handlers.commands(), "bust")
    monkeypatch.setattr(handlers, "commands", lambda: rest)
    assert not is_in_step(page)
