"""Draws the manual's figures from cordfield's own geometry. `make figures` runs it."""

import io
import shutil
import tempfile
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch
from numpy.typing import ArrayLike
from PIL import Image
from playwright.sync_api import sync_playwright

from cordfield.data.segments import SEGMENTS
from cordfield.fibers.axons import make_axon
from cordfield.fibers.branched import BranchedAxon
from cordfield.fibers.paths.afferents import afferent_paths
from cordfield.fibers.paths.columns import (
    column_paths,
    column_positions,
    column_section,
    layer_depths,
)
from cordfield.fibers.paths.roots import SPACING_MM
from cordfield.meshing.anatomy import ANGLES, Anatomy, from_polar
from cordfield.meshing.generalized import FAT_MM, GENERALIZED, generalized_anatomy
from cordfield.meshing.lead import PlacedLead
from cordfield.meshing.placement import Pose, canal_midline, place_lead
from cordfield.pipeline import draw_figures, ecap_case, load_case
from cordfield.pipeline.analysis.scene import view_scene
from cordfield.pipeline.analysis.surface import activating_surface
from cordfield.pipeline.case.leads import CATALOGUE
from cordfield.pipeline.commands import main
from cordfield.pipeline.figures.catalogue import scene_picture
from cordfield.pipeline.figures.style import house_style
from cordfield.pipeline.run import solve
from cordfield.pipeline.stages.activation import respond
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.stages.rootlets import all_rootlets

INK, DURA, CSF, CORD, FAT, BONE = "#22272e", "#8d99a6", "#dcebf5", "#f3eee4", "#fdf6d8", "#e4e4e4"
BLUE, ORANGE = "#0072b2", "#c45500"
STYLE = {"font.size": 9, "axes.titlesize": 10, "text.color": INK, "lines.linewidth": 1}
KEY = {"family": "monospace", "size": 8.5}
EXTENSION_LINE = {"color": INK, "linestyle": ":", "linewidth": 0.5}
WIDTH_INCHES = 5.6

# Each stage, what it makes, and the tables of the case file that it reads.
STAGES = [
    ("Anatomy", "Cord, canal and dura about a centreline", "[anatomy]\n[posture]"),
    ("Placement", "Each lead, laid on the dura", "[[leads]]"),
    ("Mesh", "Tetrahedra, finest beside the contacts", "[mesh]"),
    ("Field", "The potential that each contact makes", "[tissues]"),
    ("Fibers", "Columns and roots, and the field along them", "[fibers]"),
    ("Activation", "The fibers' thresholds, for each program", "[[programs]]"),
    ("Results", "PT, DT, the activated area and the report", ""),
]


def draw_stages() -> Figure:
    figure = Figure(figsize=(WIDTH_INCHES, 4.6))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 10), ylim=(len(STAGES) - 0.45, -0.9))
    axes.set_axis_off()
    axes.text(1.3, -0.6, "From the case file", ha="center", va="center", style="italic")
    for row, (stage, product, tables) in enumerate(STAGES):
        axes.add_patch(
            FancyBboxPatch((3.3, row - 0.27), 6.3, 0.54, "round,pad=0.08", fc=CSF, ec=DURA)
        )
        axes.text(6.45, row - 0.13, stage, ha="center", va="center", weight="bold", size=10.5)
        axes.text(6.45, row + 0.17, product, ha="center", va="center", size=9.5)
        if tables:
            axes.text(1.3, row, tables, ha="center", va="center", family="monospace", size=9.5)
            arrow(axes, (2.3, row), (3.2, row), colour=DURA)
        if row:
            arrow(axes, (6.45, row - 0.65), (6.45, row - 0.35))
    return figure


def draw_section(anatomy: Anatomy) -> Figure:
    """The section at s = 0, with the local coordinates and the case's keys."""
    figure = Figure(figsize=(WIDTH_INCHES, 5.4))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.fill([-13, 13, 13, -13], [-14, -14, 12, 12], color=BONE)
    fat = from_polar(anatomy.radius("dura", ANGLES, 0.0) + FAT_MM, ANGLES, 0.0)
    axes.fill(fat[:, 0], fat[:, 1], color=FAT)
    fill_section(axes, anatomy)
    axes.set(xlim=(-12.5, 12.5), ylim=(11.3, -12.8))
    mark_sides(axes, y=-11.8, x=11.5)
    axes.text(0, -12.0, "back (dorsal)", ha="center", va="center", style="italic")
    axes.text(0, 10.6, "front (ventral)", ha="center", va="center", style="italic")
    for name, x, y in [
        ("bone", -10, 7.5),
        ("fat", -8.0, 1.5),
        ("CSF", -4.2, -4.3),
        ("cord", -2.5, -0.9),
    ]:
        axes.text(x, y, name, ha="center", va="center", style="italic")

    def edge(surface: str, degrees: float, beyond_mm: float = 0.0) -> np.ndarray:
        angle = np.radians(degrees)
        return from_polar(anatomy.radius(surface, angle, 0.0) + beyond_mm, angle, 0.0)[:2]

    dimension(axes, edge("cord", 0), edge("canal", 0), "dorsal_csf_mm", (2.4, -5.4))
    dimension(axes, edge("cord", 180), edge("canal", 180), "ventral_csf_mm", (-1.5, 6.2))
    dimension(axes, edge("cord", -90), edge("canal", -90), "left_csf_mm", (-9.3, -1.5))
    dimension(axes, edge("cord", 90), edge("canal", 90), "right_csf_mm", (9.7, -1.5))
    dimension(axes, edge("dura", 110), edge("dura", 110, FAT_MM), "fat_mm", (10.3, 5.2))
    label(axes, "dura_mm", edge("canal", 48, anatomy.dura_mm / 2), (9.4, -6.4))

    for surface, y in [("cord", 7.7), ("canal", 9.3)]:
        points = anatomy.outline(surface, 0.0)
        left, right = points[points[:, 0].argmin()], points[points[:, 0].argmax()]
        for x, start in (left, right):
            axes.plot([x, x], [start, y + 0.3], **EXTENSION_LINE)
        dimension(axes, (left[0], y), (right[0], y))
        axes.text(0, y - 0.45, f"{surface}_width_mm", ha="center", va="center", **KEY)
    back, front = edge("cord", 0)[1], edge("cord", 180)[1]
    axes.plot([0, -11.8, np.nan, 0, -11.8], [back, back, np.nan, front, front], **EXTENSION_LINE)
    dimension(axes, (-11.5, back), (-11.5, front))
    axes.text(-12, 0, "cord_ap_mm", ha="center", va="center", rotation=90, **KEY)

    entries = column_section(anatomy, np.array([-1.0, 1.0]), np.zeros(1), np.zeros(1))[0, :, 0, :2]
    axes.plot(*entries.T, "o", color=ORANGE, markersize=4)
    dimension(axes, entries[0], entries[1])
    axes.text(0, entries[0, 1] + 0.5, "root_entries_mm", ha="center", va="center", **KEY)

    lead = lead_at(anatomy, lateral_mm=-2.5, dura_gap_mm=0.8)
    outline = lead.section(anatomy, 0.0)[0]
    axes.fill(*outline.T, color=INK)
    centre, midline = outline[:-1].mean(axis=0), float(canal_midline(anatomy, 0.0)[0])
    axes.plot([midline, midline], [-10, -7.6], color=INK, linestyle="--", linewidth=0.7)
    label(
        axes,
        "the canal's midline",
        (midline, -8.4),
        (4.9, -9.0),
        family="sans-serif",
        style="italic",
    )
    dimension(axes, (midline, -9.7), (centre[0], -9.7))
    axes.plot([centre[0]] * 2, [-10, centre[1]], **EXTENSION_LINE)
    axes.text(-1.0, -10.5, "lateral_mm = -2.5", ha="center", va="center", **KEY)
    dura = anatomy.outline("dura", 0.0)
    nearest = dura[np.linalg.norm(dura - centre, axis=1).argmin()]
    surface = centre + lead.radius_mm * (nearest - centre) / np.linalg.norm(nearest - centre)
    axes.plot(*np.transpose([surface, nearest]), color=ORANGE, linewidth=1.5)
    label(axes, "dura_gap_mm", (surface + nearest) / 2, (-8.2, -7.0))
    label(axes, "lead", centre, (-5.0, -9.0), family="sans-serif", style="italic")

    for name, tip, place in [("x", (2, 0), (2.4, 0)), ("y", (0, 2), (0, 2.45))]:
        arrow(axes, (0, 0), tip, colour=BLUE)
        axes.text(*place, name, color=BLUE, ha="center", va="center", weight="bold", size=10)
    axes.plot(0, 0, "o", color=BLUE, markersize=3)
    scale_bar(axes, 9.5, 10.4, length_mm=2)
    return figure


def draw_fibers(anatomy: Anatomy) -> Figure:
    """The default grid of column fibers and the roots, in a section and from behind."""
    figure = Figure(figsize=(WIDTH_INCHES, 7.6), layout="constrained")
    section, behind = figure.subplots(2, height_ratios=[1, 1.05])
    lead = lead_at(anatomy, lateral_mm=-1.25, dura_gap_mm=0.1)
    across = column_positions(100)
    limbs = {"root_nodes": 30, "descending_nodes": 12, "ascending_nodes": 12}
    afferent = BranchedAxon(root=make_axon(diameter_um=15), branch=make_axon(), **limbs)

    def root_and_branches(side: int, entry_s: float) -> tuple[np.ndarray, np.ndarray]:
        """In local coordinates. The root runs from the junction outward."""
        paths = afferent_paths(anatomy, side, np.array([entry_s]), afferent)
        root, branches = (anatomy.to_local(path[0]) for path in paths)
        return np.vstack([branches[len(branches) // 2], root[::-1]]), branches

    section.set_title("In section, with the back up")
    fill_section(section, anatomy)
    section.fill(*lead.section(anatomy, 0.0)[0].T, color=INK)
    grid = column_section(anatomy, across, layer_depths(0, 20), np.zeros(1)).reshape(-1, 3)
    section.plot(grid[:, 0], grid[:, 1], ".", color=BLUE, markersize=1.1, markeredgewidth=0)
    for side in (-1, 1):
        root, _ = root_and_branches(side, 0.0)
        section.plot(root[:, 0], root[:, 1], color=ORANGE, linewidth=1.6)
        section.plot(*root[0, :2], "o", color=ORANGE, markersize=3.5)
    plain = {"family": "sans-serif", "size": 9}
    label(section, "column fibers", grid[1040, :2], (-0.6, -5.0), color=BLUE, **plain)
    label(section, "root", root[9, :2], (3.6, -5.0), color=ORANGE, **plain)
    label(section, "its junction\nand branches", root[0, :2], (0.6, 0.6), color=ORANGE, **plain)
    label(section, "lead", lead.section(anatomy, 0.0)[0].mean(axis=0), (-4.2, -8.5), **plain)
    section.set(xlim=(-10, 10), ylim=(5.8, -9.3))
    mark_sides(section, y=-1, x=8.8)
    scale_bar(section, 7, 5, length_mm=2)

    behind.set_title("From behind, with the head up")
    for surface, colour in [("dura", DURA), ("canal", CSF), ("cord", CORD)]:
        x = anatomy.outline(surface, 0.0)[:, 0]
        behind.axvspan(x.min(), x.max(), color=colour, linewidth=0)
    column_nodes = np.arange(21) * make_axon().internode_mm
    for path in column_paths(anatomy, across[5::10], layer_depths(0, 1), 0.0, column_nodes):
        fiber = anatomy.to_local(path)
        behind.plot(fiber[:, 0], fiber[:, 2], ".-", color=BLUE, linewidth=0.6, markersize=3)
    for side in (-1, 1):
        for entry_s in np.arange(-8, 16, SPACING_MM):
            root, _ = root_and_branches(side, entry_s)
            behind.plot(root[:, 0], root[:, 2], color=ORANGE, linewidth=0.5, alpha=0.45)
        root, branches = root_and_branches(side, 4.0)
        for limb, colour in ((branches, INK), (root, ORANGE)):
            behind.plot(
                limb[:, 0],
                limb[:, 2],
                "o-",
                color=colour,
                linewidth=1.4,
                markersize=3.5,
                markevery=2,
            )
    label(behind, "ascending\nbranch", branches[-19, ::2], (8.7, 6.6), **plain)
    label(behind, "junction", root[0, ::2], (8.7, 3.6), color=ORANGE, **plain)
    label(behind, "root", root[6, ::2], (8.7, 1.2), color=ORANGE, **plain)
    label(behind, "descending\nbranch", branches[8, ::2], (8.7, -5.0), **plain)
    behind.set(xlim=(-10, 10), ylim=(-7.9, 7.9), aspect="equal")
    behind.set_axis_off()
    mark_sides(behind, y=-1, x=8.8)
    return figure


def lead_at(anatomy: Anatomy, *, lateral_mm: float, dura_gap_mm: float) -> PlacedLead:
    pose = Pose(s=0.0, lateral_mm=lateral_mm, dura_gap_mm=dura_gap_mm)
    return place_lead(anatomy, CATALOGUE["percutaneous-8"], pose, interface_mm=0.1, key="lead")


def fill_section(axes: Axes, anatomy: Anatomy) -> None:
    for surface, colour in [("dura", DURA), ("canal", CSF), ("cord", CORD)]:
        axes.fill(*anatomy.outline(surface, 0.0).T, facecolor=colour, edgecolor=DURA, linewidth=0.5)
    axes.set_aspect("equal")
    axes.set_axis_off()


def mark_sides(axes: Axes, *, x: float, y: float) -> None:
    for side, letter in [(-1, "L"), (1, "R")]:
        axes.text(side * x, y, letter, ha="center", va="center", weight="bold", size=14)


def scale_bar(axes: Axes, x: float, y: float, *, length_mm: float) -> None:
    axes.plot([x, x + length_mm], [y, y], color=INK, linewidth=2, solid_capstyle="butt")
    axes.text(x + length_mm / 2, y - 0.25, f"{length_mm:g} mm", ha="center", va="bottom")


def arrow(
    axes: Axes, start: ArrayLike, end: ArrayLike, *, colour: str = INK, style: str = "-|>"
) -> None:
    line = {"arrowstyle": style, "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 9}
    axes.annotate("", end, start, arrowprops=line)


def draw_evoked() -> Figure:
    case = {
        "profile": "clinical",
        "anatomy": {"generalized": "T9"},
        "leads": [{"lateral_mm": -1.25}, {"lateral_mm": 1.25}],
        "programs": [{"contacts": "6- 7+", "control": "current"}],
    }
    return draw_figures(ecap_case(case, record=(2, 1)))["ecap0"]


def label(axes: Axes, text: str, point: ArrayLike, place: ArrayLike, **font: object) -> None:
    """Text at `place`, with a thin line to the `point` that it names."""
    line = {"arrowstyle": "-", "color": INK, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
    axes.annotate(text, point, place, ha="center", va="center", arrowprops=line, **KEY | font)


def dimension(
    axes: Axes, start: ArrayLike, end: ArrayLike, key: str = "", place: ArrayLike = (0, 0)
) -> None:
    arrow(axes, start, end, colour=ORANGE, style="<|-|>")
    if key:
        label(axes, key, np.add(start, end) / 2, place)


def draw_roots() -> Figure:
    """Every root that is laid for a lead at C5 and for one at L1, from behind and from the left."""
    figure = Figure(figsize=(WIDTH_INCHES * 1.25, 5.2), layout="constrained")
    panels = figure.subplots(1, 4, width_ratios=(1.6, 1.1, 1.1, 0.8))
    shown = {"C5": 105, "L1": 160}  # over so many mm
    for (level, length_mm), (behind, beside) in zip(
        shown.items(), panels.reshape(2, 2), strict=True
    ):
        keys = {"anatomy": {"generalized": level}, "leads": [{}], "fibers": {"layout": "segmental"}}
        geometry = prepare(load_case(keys))
        anatomy = geometry.anatomy
        dorsal, ventral = (
            list(all_rootlets(geometry, 5, ventral=own).traced(geometry)) for own in (False, True)
        )
        top = dorsal[-1][2].entries[:, 1].max() + 8
        s = np.linspace(top - length_mm, top, 300)
        heights = anatomy.to_world(from_polar(0, 0, s[[0, -1]]))[:, 2]
        # The page's x is the patient's right in one view, and dorsal in the other.
        for axes, across, angles in (
            (behind, (1, 0, 0), (-90, 90)),
            (beside, (0, -1, 0), (180, 0)),
        ):
            for surface, colour in (("canal", CSF), ("cord", CORD)):
                radii = (anatomy.radius(surface, each, s) for each in np.radians(angles))
                edges = [
                    anatomy.to_world(from_polar(own, angle, s))
                    for own, angle in zip(radii, np.radians(angles), strict=True)
                ]
                outline = np.concatenate([edges[0], edges[1][::-1]])
                axes.fill(outline @ across, outline[:, 2], fc=colour, ec=DURA, lw=0.4)
            for roots, colour in ((ventral, BLUE), (dorsal, ORANGE)):
                for side, _, rootlets in roots:
                    if side == "left" or (axes is behind and roots is dorsal):
                        x, z = rootlets.paths @ across, rootlets.paths[..., 2]
                        axes.plot(x.T, z.T, color=colour, lw=0.4)
            axes.set(aspect="equal", ylim=heights)
            axes.set_axis_off()
        ends = np.array([rootlets.paths[0, -1] for *_, rootlets in dorsal])
        for (side, segment, _), (x, _, z) in zip(dorsal, ends, strict=True):
            if side == "right" and z > heights[0]:
                behind.text(x + 1, z, SEGMENTS[segment], va="center", size=7)
        behind.set_title(f"{level}, from behind")
        beside.set_title("From the left")
    return figure


def save(figure: Figure, name: str) -> None:
    """As a PNG with a palette, to keep the file small."""
    figure.set_dpi(200)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(
        Path(__file__).with_name(name), optimize=True
    )


def photograph_roots() -> None:
    """The report's own scenes, side by side."""
    pictures = []
    for level in ("C4", "T12", "L2"):
        keys = {
            "profile": "clinical",
            "anatomy": {"generalized": level},
            "leads": [{"lateral_mm": -2.5}],
            "programs": [{"contacts": "3- 4+"}],
            "fibers": {"layout": "segmental"},
        }
        case = load_case(keys)
        solution = solve(case, prepare(case))
        response = respond(solution, case.programs[0])
        png = scene_picture(view_scene(solution, activating_surface(solution), response))
        pictures.append(np.asarray(Image.open(io.BytesIO(png)).convert("RGB")))
    image = Image.fromarray(np.hstack(pictures)).quantize(256)
    image.save(Path(__file__).with_name("root-scenes.png"), optimize=True)


def photograph(report: Path, section: str) -> None:
    """It needs chromium."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 900}, device_scale_factor=1.5)
        page.goto(report.as_uri())
        hidden = ".copy, #programmer-error > :not(:first-child) { display: none }"
        page.add_style_tag(content="section { padding: 0 1em 0.4em } " + hidden)
        png = page.locator(f"#{section}").screenshot()
    image = Image.open(io.BytesIO(png)).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(Path(__file__).with_name(f"{section}.png"), optimize=True)


if __name__ == "__main__":
    t9 = generalized_anatomy("T9", GENERALIZED["T9"])
    with matplotlib.rc_context(STYLE):
        save(draw_stages(), "stages.png")
        save(draw_section(t9), "section.png")
        save(draw_fibers(t9), "fibers.png")
        save(draw_roots(), "roots.png")
    with house_style():
        save(draw_evoked(), "evoked.png")
    photograph_roots()
    with tempfile.TemporaryDirectory() as folder:
        main(["demo", "-o", folder])
        photograph(Path(folder) / "report.html", "programmer")
        choices = ["--laterals-mm=-1,0", "--lead-models", "percutaneous-8,paddle-5-6-5"]
        main(["plan", f"{folder}/case.toml", "--target", "left leg", *choices, "-o", folder])
        photograph(Path(folder) / "report.html", "implant")
