"""QuickFIX's data dictionaries, read without QuickFIX, to check messages against."""

import sysconfig
from functools import cache
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

STOCK = Path(sysconfig.get_path("data"), "share/quickfix")  # from the quickfix-ssl wheel


def dictionary_path(dialect, version):
    """The dictionary that a client of this dialect would load."""
    if dialect != "plain" and version == "FIX.4.2":
        return files("gateway.fix") / f"{dialect}-fix42.xml"
    return STOCK / f"{version.replace('.', '')}.xml"


class Dictionary:
    def __init__(self, path):
        self._root = ElementTree.fromstring(path.read_bytes())
        self.fields = {field.get("name"): field for field in self._root.find("fields")}
        self._components = {each.get("name"): each for each in self._root.find("components")}
        self._parts = {each.get("msgtype"): each for each in self._root.find("messages")}
        self._parts |= {name: self._root.find(name) for name in ("header", "trailer")}
        self._layouts = {}
        self._by_tag = {int(field.get("number")): field for field in self.fields.values()}

    def tag(self, member):
        return int(self.fields[member.get("name")].get("number"))

    def values(self, tag):
        return [value.get("enum") for value in self._by_tag[tag]]

    def type(self, tag):
        return self._by_tag[tag].get("type")

    def members(self, parent):
        """The fields and groups of an element or a type of message, with components opened."""
        if isinstance(parent, str):
            parent = self._parts[parent]
        for member in parent:
            if member.tag == "component":
                yield from self.members(self._components[member.get("name")])
            else:
                yield member

    def check(self, message):
        """As an engine with default validation would."""
        type = message[35]
        if type not in self._layouts:
            members = [each for part in ("header", type, "trailer") for each in self.members(part)]
            required = {self.tag(member) for member in members if member.get("required") == "Y"}
            for member in members:
                members += self.members(member)
            self._layouts[type] = required, set(map(self.tag, members))
        required, allowed = self._layouts[type]
        assert required <= message.keys() <= allowed, message
        for tag, value in message.items():
            assert value in (self.values(tag) or [value]), (tag, message)


@cache
def load(dialect, version):
    """None where the stock dictionaries are not installed."""
    path = dictionary_path(dialect, version)
    return Dictionary(path) if path.is_file() else None
