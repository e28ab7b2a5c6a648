import datetime
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import pytest

from common.errors import BadInput
from common.readers import config
from common.readers.config import check_settings, read_settings, settings_from
from common.settings import Settings
from common.settings.fields import Range
from common.settings.journal import JournalSettings
from common.settings.users import Limits, User
from support.forms import TEXT_FORMS

FILE = """\
state = "données"
symbols = "/lists/all.csv"
port = 7500
fee = 0.0025
rebate = "$0.001"

[journal]
sync = "batch"

[limits]
order_size = 5000

[users.alice]
secret_hash = "hush"
limits.notional = 250_000
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "lab.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_settings(path)

    return read


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_a_file_reads_the_same_however_it_is_saved(read, tmp_path, form):
    alices_limits = Limits(order_size=5000, notional=250_000_0000)

    assert read(TEXT_FORMS[form](FILE)) == Settings(
        state=tmp_path / "données",
        symbols=Path("/lists/all.csv"),
        port=7500,
        fee=25,
        rebate=10,
        journal=JournalSettings(sync="batch"),
        limits=Limits(order_size=5000),
        users={"alice": User("hush", limits=alices_limits)},
    )


def test_paths_are_absolute_even_when_the_files_own_is_not(tmp_path, monkeypatch):
    (tmp_path / "lab.toml").write_text('curve_key = "key"')
    monkeypatch.chdir(tmp_path)

    assert read_settings(Path("lab.toml")) == Settings(curve_key=tmp_path / "key")


def test_an_empty_file_gives_the_defaults(read):
    assert read("") == Settings()


def test_a_dictionary_is_read_as_a_file_is():
    mapping = {"symbols": Path("list.csv"), "shards": None, "fee": 0.0001}

    assert settings_from(mapping, Path("/lab")) == Settings(symbols=Path("/lab/list.csv"), fee=1)


@dataclass(frozen=True)
class Wider(Settings):
    speed: Annotated[float, Range(0.5, 10)] = 1.0
    loud: bool = False
    day: datetime.date | None = None
    start: datetime.time | None = None
    names: tuple[str, ...] = ()


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_new_field_needs_only_its_type(read, monkeypatch, quote):
    monkeypatch.setattr(config, "Settings", Wider)
    text = "speed = 2\nloud = true\nday = '2019-03-14'\nstart = '09:30:00'\nnames = [\n\"A\",\n]\n"

    assert read(text.replace("'", quote)) == Wider(
        speed=2.0,
        loud=True,
        day=datetime.date(2019, 3, 14),
        start=datetime.time(9, 30),
        names=("A",),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# ports\nprot = 1", "line 2: unknown setting prot; did you mean port?"),
        ("HTTP-Port = 1", "line 1: unknown setting HTTP-Port; did you mean http_port?"),
        ("[jurnal]", "line 1: unknown setting jurnal; did you mean journal?"),
        ("fix_port = 1", "line 1: unknown setting fix_port; did you mean port, under [fix]?"),
        ("snyc = 1", "line 1: unknown setting snyc; did you mean sync, under [journal]?"),
        (
            "[journal]\nshards = 2",
            "line 2: unknown setting journal.shards; did you mean shards, above the first table?",
        ),
        ('port = "1"', "line 1: port must be a whole number, without quotes"),
        ("port = true", "line 1: port must be a whole number, without quotes"),
        ("port = 1\n[fix]\n\nport = 65536", "line 4: fix.port must be from 0 to 65535, not 65536"),
        ("fix = {port = -1}\nport = 1", "line 1: fix.port must be from 0 to 65535, not -1"),
        ("fee = 30", "line 1: fee must be from 0.00 to 1.00, not 30.00"),
        ("fee = nan", "line 1: fee must be dollars with at most four decimals, such as 0.0030"),
        ("fee = 1e-5", "line 1: fee must be dollars with at most four decimals, such as 0.0030"),
        ('state = ""', "line 1: state must be a path in quotes"),
        ('host = """\na = 1\n"""\nshards = 0', "line 4: shards must be from 1 to 256, not 0"),
        ('[journal]\nsync = "x"', "line 2: journal.sync must be one of 'second', 'batch'"),
        ('\n[users.bob]\nfirm = "B"', "line 2: users.bob must have a secret_hash"),
        ("port = 1\nport = 2\n", "line 2: this is not TOML: a setting is given twice"),
        ("host = local", 'line 1: this is not TOML: Invalid value; text needs "quotes"'),
        ('state = "C:\\data"', "put a path with backslashes in 'single quotes'"),
        ("fee = 0,003", "write a number with a decimal point, and no commas"),
        (
            'state = "данные"'.encode("cp1251"),
            "line 1: state must be in a known encoding; save the file as UTF-8",
        ),
    ],
)
def test_an_error_names_the_line_the_setting_and_the_cure(read, text, message):
    with pytest.raises(BadInput, match=r"lab\.toml, line") as caught:
        read(text)

    assert str(caught.value).endswith(message)


@pytest.mark.parametrize(
    "line",
    ['a = "777"', "a.secret_hash = 777", 'a.secret = "777"', "a.secret_hash = x777", 'a = "777'],
)
def test_a_secret_is_never_repeated_in_an_error(read, line):
    with pytest.raises(BadInput) as caught:
        read(f"[users]\n{line}\n")

    assert "777" not in str(caught.value).partition("lab.toml, line 2: ")[2]
    assert "lab.toml, line 2: " in str(caught.value)


@pytest.mark.parametrize("value", ["9" * 5000, "1e" + "9" * 30, "[" * 5000], ids=len)
def test_a_value_too_large_to_parse_is_refused(read, value):
    with pytest.raises(BadInput, match="too long or nested too deeply"):
        read(f"port = {value}")


def test_settings_from_flags_may_reach_their_limits_but_not_pass_them():
    settings = Settings(shards=256, gateways=2, port=65_534)

    check_settings(settings)
    with pytest.raises(BadInput, match="shards must be from 1 to 256, not 257"):
        check_settings(replace(settings, shards=257))
    with pytest.raises(BadInput, match="port must leave a port for each of 3 gateways"):
        check_settings(replace(settings, gateways=3))
