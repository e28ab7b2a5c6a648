"""The edit loop, what importing a package loads, and the manual's links."""

import re
import subprocess
import sys

import pytest

from support.install import stale_files
from support.shared import PROJECT


def test_an_edited_added_or_removed_file_makes_an_install_stale(tmp_path):
    files = {
        "checkout": {"same.py": "a", "edited.css": "new", "added.py": "a"},
        "installed": {"same.py": "a", "edited.css": "old", "removed.py": "a", "same.so": "a"},
    }
    for root, contents in files.items():
        (tmp_path / root / "ops").mkdir(parents=True)
        for name, text in contents.items():
            (tmp_path / root / "ops" / name).write_text(text)
    stale = stale_files(tmp_path / "checkout", tmp_path / "installed")
    assert stale == ["ops/added.py", "ops/edited.css", "ops/removed.py"]


@pytest.mark.parametrize(
    ("imported", "unwanted"),
    [
        ("gateway.client", "gateway.marketdata"),
        ("ops.scenario.script", "ops.daemon"),
        ("ops.history.archive", "ops.daemon"),
    ],
)
def test_importing_one_part_does_not_load_another(imported, unwanted):
    program = f"import sys, {imported}; print({unwanted!r} in sys.modules)"
    assert subprocess.check_output([sys.executable, "-P", "-c", program], text=True) == "False\n"


def import_beside(directory, own_file, imported):
    """The last line of the error, if any, for a program whose directory has this file."""
    (directory / own_file).parent.mkdir(exist_ok=True)
    (directory / own_file).touch()
    command = [sys.executable, "-c", f"import {imported}"]
    errors = subprocess.run(command, cwd=directory, capture_output=True, text=True).stderr
    return errors.splitlines()[-1] if errors else None


@pytest.mark.parametrize(
    ("own_file", "imported"),
    [
        ("common/__init__.py", "gateway.client"),
        ("common.py", "gateway.client"),
        ("common/__init__.py", "common, ops.lab"),
        ("gateway/__init__.py", "ops.lab"),
        ("gateway.py", "ops.cli"),
        ("shards/__init__.py", "ops.commands.serve"),
    ],
)
def test_a_users_package_that_hides_ours_is_named_with_the_cure(tmp_path, own_file, imported):
    name = re.match(r"\w+", own_file)[0]
    assert import_beside(tmp_path, own_file, imported).startswith(
        f"ImportError: {tmp_path / own_file} hides Halftick's package '{name}'; rename it, or "
    )


@pytest.mark.parametrize(
    ("own_file", "imported"),
    [
        ("ops/__init__.py", "gateway.client"),
        ("shards/__init__.py", "ops.lab"),
        ("common/notes.txt", "ops.lab"),
    ],
)
def test_a_users_package_that_hides_nothing_needed_is_no_error(tmp_path, own_file, imported):
    assert import_beside(tmp_path, own_file, imported) is None


def test_every_link_in_the_manual_leads_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in [PROJECT / "README.md", *(PROJECT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []
