"""Reads a report without a browser."""

import json
from html.parser import HTMLParser


class Page(HTMLParser):
    """`charts` and `rows` are by the id of the part that they are in."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.charts, self.rows = {}, {}
        self._part = self._inside = None
        self.feed(html if isinstance(html, str) else html.read_text(encoding="utf-8"))

    @property
    def words(self):
        return " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes
        self._part = dict(attributes).get("id", self._part)
        if tag in ("script", "style"):
            self._inside = "chart" if ("type", "application/json") in attributes else "code"
        elif tag == "tr":
            self.rows.setdefault(self._part, []).append([])
        elif tag in ("td", "th"):
            self._inside = "cell"
            self.rows[self._part][-1].append("")

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            cells = self.rows[self._part][-1]
            cells[-1] = cells[-1].strip()
        if tag in ("script", "style", "td", "th"):
            self._inside = None

    def handle_data(self, data):
        if self._inside == "chart":
            self.charts.setdefault(self._part, []).append(json.loads(data))
        elif self._inside != "code":
            self.texts.append(data)
        if self._inside == "cell":
            self.rows[self._part][-1][-1] += data
