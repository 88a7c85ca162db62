"""Programs as people type them: `5+ 6- 7+`, with current shares as in `5+ 6- 70% 14- 30%`."""

import re

from cordfield.solvers.circuit import Polarity

CASE = 10_000  # the stimulator's case, a number that no contact can have
_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑", "-"))
_SHARE = r"(?:\s*\(?\s*(?P<share>\d+(?:\.\d+)?)\s*%\s*\)?)?"
_TRAILING = re.compile(
    rf"(?P<contact>\d{{1,4}}|case|c)\s*(?:(?P<sign>[+-])|\(\s*(?P<bracketed>[+-])\s*\)){_SHARE}[\s,;]*"
)
_LEADING = re.compile(
    rf"(?:(?P<sign>[+-])|\(\s*(?P<bracketed>[+-])\s*\))\s*(?P<contact>\d{{1,4}}|case|c)(?!\d){_SHARE}[\s,;]*"
)


def parse_contacts(text: str) -> Polarity:
    """Raises ValueError with the reason and the fix."""
    text = text.translate(_SIGNS).strip().lower()
    pattern = _LEADING if text[:1] in "+-(" else _TRAILING
    sides: dict[str, dict[int, float | None]] = {"+": {}, "-": {}}
    position = 0
    while position < len(text):
        if not (match := pattern.match(text, position)):
            raise ValueError(f'cannot be read from "{text[position:]}"; give every contact a sign, as in "5+ 6- 7+"')
        contact = int(match["contact"]) if match["contact"].isdecimal() else CASE
        if contact in sides["+"] or contact in sides["-"]:
            raise ValueError(f"lists contact {match['contact']} twice; list it once")
        sides[match["sign"] or match["bracketed"]][contact] = float(match["share"]) if match["share"] else None
        position = match.end()
    return Polarity(_normalised(sides["+"], "anode (+)"), _normalised(sides["-"], "cathode (-)"))


def _normalised(side: dict[int, float | None], role: str) -> dict[int, float | None]:
    if not side:
        raise ValueError(f"has no {role}, so the current has no return path; add one, or the stimulator's case")
    shares = [share for share in side.values() if share is not None]
    if not shares:
        return side
    if len(shares) < len(side) or min(shares) == 0:
        raise ValueError(f"lacks a share; give one above 0% to every {role} or to none")
    if abs(sum(shares) - 100) > 1.01:  # three thirds may be typed as 33% each
        raise ValueError(f"has {role} shares that add up to {sum(shares):g}%; make them 100%")
    return {contact: share / sum(shares) for contact, share in zip(side, shares, strict=True)}


def format_contacts(polarity: Polarity) -> str:
    """The spelling that results use, in order of contact."""
    entries = [(k, "+", share) for k, share in polarity.anodes.items()]
    entries += [(k, "-", share) for k, share in polarity.cathodes.items()]
    return " ".join(
        f"{'case' if k == CASE else k}{sign}" + ("" if share is None else f"({100 * share:.4g}%)")
        for k, sign, share in sorted(entries)
    )
