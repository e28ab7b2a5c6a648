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
