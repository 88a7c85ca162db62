"""Vertebral levels, numbered as the Spinal Cord Toolbox paints them on the cord."""

LEVEL_NAMES: dict[int, str] = dict(
    enumerate(
        (f"{region}{number}" for region, count in (("C", 7), ("T", 12), ("L", 6)) for number in range(1, count + 1)),
        start=1,
    )
)
LEVEL_NUMBERS: dict[str, int] = {name: number for number, name in LEVEL_NAMES.items()}
