"""Cases that several test files share."""

import copy

TWO_LEADS = [{"lateral_mm": -1.25}, {"lateral_mm": 1.25}]
GUARDED = {"name": "guarded", "contacts": "5+ 6- 7+"}
_QUICK = {
    "anatomy": {"generalized": "T9"},
    "leads": [{"lateral_mm": -1.25}],
    "programs": [GUARDED],
    "fibers": {"across": 30},
    "mesh": {"resolution": "coarse"},
}


def quick_case(**changes):
    """One left lead on a coarse mesh."""
    return copy.deepcopy(_QUICK | changes)


def pam50(real_data):
    names = {"cord": "cord", "csf": "csf", "bone": "spine", "levels": "levels"}
    return {key: str(real_data / "pam50" / f"PAM50_{name}.nii.gz") for key, name in names.items()}


def left_share(result):
    return result.left_fibers / (result.left_fibers + result.right_fibers)


def as_toml(case):
    """The few kinds of value that the tests use."""
    import json

    def lines(table):
        return [f"{key} = {json.dumps(value, default=str)}" for key, value in table.items()]

    text = lines({key: value for key, value in case.items() if not isinstance(value, dict | list)})
    for key, value in case.items():
        if isinstance(value, dict):
            text += [f"[{key}]", *lines(value)]
        elif isinstance(value, list):
            text += [line for table in value for line in (f"[[{key}]]", *lines(table))]
    return "\n".join(text) + "\n"
