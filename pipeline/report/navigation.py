"""The list of contents, which is made from the page's own headings."""

import html
import re
from dataclasses import dataclass

_HEADING = re.compile(r"<h2>(.*?)</h2>", re.DOTALL)


@dataclass(frozen=True)
class Entry:
    anchor: str
    title: str


def with_anchors(sections: str) -> tuple[str, list[Entry]]:
    """The same HTML with an anchor on each plain <h2>, and an entry for each of those."""
    entries: list[Entry] = []

    def anchored(heading: re.Match[str]) -> str:
        title = html.unescape(re.sub("<[^>]*>", "", heading[1]))
        anchor = "to-" + "-".join(re.findall(r"[a-z0-9]+", title.lower()))
        while any(anchor == entry.anchor for entry in entries):
            anchor += "-again"
        entries.append(Entry(anchor, title))
        return f'<h2 id="{anchor}">{heading[1]}</h2>'

    return _HEADING.sub(anchored, str(sections)), entries
