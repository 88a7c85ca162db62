"""Messages without the names of files, which may identify a patient.

A message quotes the files that a case names, and whatever it repeats from within them. Only a case
file or a table of cases is named without quotes.
"""

import re
from collections.abc import Iterable

_QUOTED = r'"(?:[^"\\\n]|\\.)*"'
_QUOTED_BY_PYTHON = r"(?<!\w)'[^'\n]*[/\\.][^'\n]*'(?!\w)"  # as an OSError gives a path
_ENDS_AS_A_FILE = re.compile(r'\.[a-z][a-z0-9]{1,4}"$', re.IGNORECASE)
_LEFT_OUT = '"…"'


def without_files(notice: str) -> str:
    """For a notice, which keeps its other quotes: they hold the names of programs and leads."""
    return re.sub(
        _QUOTED, lambda own: _LEFT_OUT if _ENDS_AS_A_FILE.search(own[0]) else own[0], notice
    )


def shareable_reason(error: str, case_files: Iterable[str]) -> str:
    """For an error, which may quote a folder or a header too, and so loses all that it quotes."""
    text = re.sub(f"{_QUOTED}|{_QUOTED_BY_PYTHON}", _LEFT_OUT, error)
    for name in sorted(filter(None, case_files), key=len, reverse=True):
        text = re.sub(rf"^{re.escape(name)}: ", "", text, flags=re.MULTILINE)
        text = re.sub(rf"^{re.escape(name)}(?=[ ,])", "Its file", text, flags=re.MULTILINE)
    return text
