"""cordfield check"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from cordfield.pipeline.commands import terminal

if TYPE_CHECKING:
    from cordfield.meshing.anatomy import Anatomy
    from cordfield.pipeline.geometry import Geometry

_MOST_ROWS = 12  # where there are no levels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE", help="a TOML case file")
    terminal.add_output(parser, "results", report=False)


def main(options: argparse.Namespace) -> int:
    from cordfield.pipeline.cache import cache_folder
    from cordfield.pipeline.case.loading import load_case, naming
    from cordfield.pipeline.outputs.files import publishing
    from cordfield.pipeline.outputs.overlay import overlay_data
    from cordfield.pipeline.progress import Progress
    from cordfield.pipeline.running import prepare

    case = load_case(options.case)
    with naming(options.case):
        # A run into the same folder finds the fit in the cache.
        geometry = prepare(case, Progress(cache=cache_folder(options.output)))
        data = overlay_data(case.anatomy, geometry)
    _print_dimensions(geometry.anatomy)
    _print_leads(geometry)
    for warning in geometry.warnings:
        print(f"Warning: {warning}")
    if not case.programs:
        print('Warning: `cordfield run` needs a program; add a [[programs]] table with contacts = "5+ 6- 7+".')

    from cordfield.pipeline.outputs.overlay_picture import overlay_figure

    with publishing(options.output) as staging:
        overlay_figure(data).savefig(staging / "check.png", dpi=200)
    print(f"The case is valid. Look at the fit, and at left and right, in {options.output / 'check.png'}")
    return 0


def _print_dimensions(anatomy: "Anatomy") -> None:
    import numpy as np

    if anatomy.levels:
        ranges = sorted(anatomy.levels.items(), key=lambda level: -level[1][0])
        places = [(name, float(np.mean(ends))) for name, ends in ranges]
    else:
        count = int(np.clip(np.ptp(anatomy.s) // 10, 1, _MOST_ROWS))
        places = [("–", s) for s in np.linspace(anatomy.s[-1], anatomy.s[0], 2 * count + 1)[1::2]]
    rows = []
    for name, s in places:
        size = anatomy.dimensions(s)
        rows.append(
            [
                name,
                f"{round(np.interp(s, anatomy.s, anatomy.origin[:, 2]))}",
                *(f"{size[f'{part}_width_mm']:.1f} x {size[f'{part}_ap_mm']:.1f}" for part in ("cord", "canal")),
                f"{size['cord_area_mm2']:.0f}",
                *(f"{size[f'{side}_csf_mm']:.1f}" for side in ("dorsal", "ventral", "left", "right")),
            ]
        )
    print("Dimensions in mm, as width x depth" + (", at the middle of each level:" if anatomy.levels else ":"))
    header = ["Level", "z", "Cord", "Canal", "Cord\nmm²", "CSF\ndorsal", "CSF\nventral", "CSF\nleft", "CSF\nright"]
    terminal.print_table(header, rows)
    if errors := [f"{error:.2f} mm for the {surface}" for surface, error in anatomy.fit_error_mm.items()]:
        print(f"The fit's RMS distance from the masks is {' and '.join(errors)}.")
    print()


def _print_leads(geometry: "Geometry") -> None:
    from cordfield.meshing.placement import canal_midline

    anatomy, first, rows = geometry.anatomy, geometry.first_contact, []
    for k, lead in enumerate(geometry.leads):
        world = lead.contact_centres
        x, _, s = anatomy.to_local(world).T
        levels = dict.fromkeys(level for height in sorted(s, reverse=True) if (level := anatomy.level_at(height)))
        rows.append(
            [
                f"leads[{k}]",
                lead.model.name,
                f"{first} to {first + len(s) - 1}",
                ", ".join(levels) or "–",
                _side(float((x - canal_midline(anatomy, s)[0]).mean())),
                _side(float(x.mean())),
                f"{round(world[:, 2].max())} to {round(world[:, 2].min())}",
            ]
        )
        first += len(s)
    header = ["Lead", "Model", "Contacts", "Levels", "From the\ncanal's midline", "From the\ncord's midline", "z"]
    terminal.print_table(header, rows, text_columns=6)
    print()


def _side(right_mm: float) -> str:
    return "on it" if abs(right_mm) < 0.05 else f"{abs(right_mm):.2f} mm {'right' if right_mm > 0 else 'left'}"
