"""Reads `report.html` as a person would: its fleet table, its tickets and their charts."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

_VOID = {"meta", "link", "img"}


@dataclass
class Element:
    tag: str
    attributes: dict
    children: list = field(default_factory=list)

    def find(self, tag=None, style=None):
        for child in self.children:
            if isinstance(child, Element):
                if tag in (None, child.tag) and style in (None, *child.attributes.get("class", "").split()):
                    yield child
                yield from child.find(tag, style)

    @property
    def texts(self):
        nested = ([child.strip()] if isinstance(child, str) else child.texts for child in self.children)
        return [text for texts in nested for text in texts if text]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self._open = [root := Element("", {})]
        self.feed(path.read_text(encoding="utf-8"))
        assert self._open == [root], "an element is not closed"
        self.root, self.texts, elements = root, root.texts, list(root.find())
        self.tags, self.ids = (
            {each.tag for each in elements},
            {each.attributes.get("id") for each in elements},
        )
        self.links = [
            each.attributes[n] for each in elements for n in ("href", "src") if n in each.attributes
        ]
        self.scripts = ["".join(each.children) for each in root.find("script")]
        (self.policy,) = (e.attributes["content"] for e in root.find("meta") if "http-equiv" in e.attributes)
        rows = (row for body in root.find("tbody") for row in body.find("tr"))
        self.fleet = {row.texts[0]: row.texts[1:] for row in rows}

    def card(self, name):
        """The text of the turbine's first ticket."""
        return " ".join(self._card(name).texts)

    def answers(self, name):
        return [heading.texts[-1] for heading in self._card(name).find("h4")]

    def lines(self, name):
        """By label and day: a line's value, a band's two, or a dot's load and value."""
        found = {}
        for plot in self._card(name).find(style="plot"):
            first = int(plot.attributes["data-first"])
            for path in (path.attributes for path in plot.find("path", "line")):
                line, days = found.setdefault(path["data-label"], {}), path.get("data-days", "").split()
                for n, (x, y) in enumerate(re.findall(r"(\d+),(-?[\d.]+)", path["d"])):
                    values = [int(x), float(y)] if days else [float(y)]
                    line.setdefault(first + int(days[n] if days else x), []).extend(values)
        return found

    def _card(self, name):
        return next(card for card in self.root.find(style="card") if card.texts[0] == name)

    def handle_starttag(self, tag, attributes):
        self._open[-1].children.append(element := Element(tag, dict(attributes)))
        self._open += [element] * (tag not in _VOID)

    def handle_endtag(self, tag):
        assert self._open.pop().tag == tag

    def handle_data(self, data):
        self._open[-1].children.append(data)
