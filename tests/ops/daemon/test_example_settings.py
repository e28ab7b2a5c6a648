"""docs/examples/halftick.toml stays loadable, complete and true."""

import re
import tomllib
from dataclasses import asdict, fields
from pathlib import Path

from common.readers.config import read_settings
from common.settings import Settings
from common.settings.traders import TradersSettings
from common.settings.users import User

EXAMPLE = Path(__file__).parents[3] / "docs/examples/halftick.toml"
EVERYTHING = re.sub(r"(?m)^#(?=\S)", "", EXAMPLE.read_text())


def flat(table, prefix=""):
    flattened = {}
    for name, value in table.items():
        if name != "users":
            is_table = isinstance(value, dict)
            flattened |= flat(value, f"{name}.") if is_table else {prefix + name: value}
    return flattened


def test_as_it_stands_it_changes_nothing():
    assert read_settings(EXAMPLE) == Settings()


def test_it_has_every_setting():
    given = tomllib.loads(EVERYTHING)
    assert flat(given).keys() == flat(asdict(Settings(traders=TradersSettings()))).keys()
    assert given["users"]["alice"].keys() == {field.name for field in fields(User)}


def test_each_value_loads_and_is_the_default_where_there_is_one(tmp_path):
    (tmp_path / "all.toml").write_text(EVERYTHING)
    loaded, defaults = flat(asdict(read_settings(tmp_path / "all.toml"))), flat(asdict(Settings()))
    changed = [name for name, value in defaults.items() if value not in (None, loaded.get(name))]
    assert changed == ["state"]
