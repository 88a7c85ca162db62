"""The plain values that analysis hands to drawing and writing.

Nothing here simulates. A view holds no text from the patient's files. Its coordinates are the
anatomy's local ones, in mm: x to the patient's right, y anterior and s rostral.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.data.notices import Notice
from cordfield.data.volume import Volume
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.stages.region import ActivatedRegion, ThresholdMap, activated_region
from cordfield.pipeline.stages.somatotopy import Reach

if TYPE_CHECKING:
    import meshio

type Row = Mapping[str, Any]  # of a table

_TIMES_PT = np.arange(0.5, 4.001, 0.05)
SLIDER_END = 1.25  # times DT
MASKS = ("bone", "csf", "cord", "grey")  # each is painted over those before it
LEADS_APART = 1000.0  # in `contact_columns`, so that no two leads share a column
LONG_ASPECT = 2.4  # length over width of the sagittal and coronal planes


@dataclass(frozen=True, eq=False)
class Recruitment:
    """How much fires as the amplitude rises from 0.5 to 4 times PT.

    Each array has one value for each amplitude.

    Attributes
    ----------
    amplitudes : ndarray
        In the program's unit. It is empty if no fiber fires.
    area_mm2 : ndarray
        The activated area of the dorsal columns; NaN once it passes the deepest fibers.
    fractions : dict of ndarray
        The share of each population that fires, by its name. A mix of diameters also has ``"mix"``.
    census : dict of ndarray
        If the case has a ``[census]``: how many of its fibers fire, by their diameter in um.
    """

    amplitudes: Floats
    area_mm2: Floats
    fractions: dict[str, Floats]
    census: dict[float, Floats] = field(default_factory=dict)


def area_curve(section: ThresholdMap, pt: float | None) -> Recruitment:
    """The recruitment of the area alone."""
    amplitudes = np.empty(0) if pt is None else pt * _TIMES_PT
    areas = np.full(len(amplitudes), np.nan)
    for k in np.flatnonzero(amplitudes <= section.holds_up_to):
        areas[k] = activated_region(section, amplitudes[k]).area_mm2
    return Recruitment(amplitudes, areas, {})


@dataclass(frozen=True, eq=False)
class Outlines:
    """A shape in the overlay's three planes."""

    sagittal: Floats
    coronal: Floats
    # A polygon in each of the three sections, NaN where it misses the shape: (3, corners, 2).
    axial: Floats


@dataclass(frozen=True, eq=False)
class LeadOverlay:
    body: Outlines  # polygons
    contacts_sagittal: Floats  # a polygon for each contact
    contacts_coronal: Floats
    columns: Floats  # each contact's distance from a paddle's midline
    centres: Floats  # (contacts, 3)
    numbers: Ints


@dataclass(frozen=True, eq=False)
class Overlay:
    """The scan and the fit, straightened along the cord."""

    background: str  # "image", "masks" or "none"
    # By plane: grey values, or 1 + the index in MASKS; empty without a background.
    pixels: dict[str, np.ndarray]
    s_range: Floats  # of the two long planes
    long_box: Floats  # their least and greatest x, and y: (2, 2)
    axial_box: Floats  # the same for the sections
    axial_s: Floats  # where the three sections lie
    axial_z: Floats  # and their z in the scanner
    fitted_s: Floats  # the rows of the surfaces' long outlines
    fitted_z: Floats
    level_names: np.ndarray
    level_ranges: Floats  # the caudal and rostral s of each level
    # "cord" and "canal"; in the long planes, their two edges at each of fitted_s.
    surfaces: dict[str, Outlines]
    leads: tuple[LeadOverlay, ...]


@dataclass(frozen=True, eq=False)
class AnatomyView:
    """Outside the overlay, s is measured from the middle of the contacts."""

    overlay: Overlay
    profile: dict[str, Floats]  # the dimensions along the cord, with their "s"
    level_names: np.ndarray
    level_spans: Floats  # (levels, 2)
    contacts: Floats  # their centres: (contacts, 3)
    contact_lengths: Floats
    contact_columns: Floats  # each one's distance from its lead's midline, plus LEADS_APART a lead
    # The leads, by their places in the case, that are paddles. Older views lack this.
    paddles: Ints = field(default_factory=lambda: np.empty(0, int))


@dataclass(frozen=True, eq=False)
class ContactsView:
    """All that a drawing of the leads needs. The fields are as an AnatomyView's."""

    contacts: Floats
    contact_columns: Floats
    paddles: Ints


@dataclass(frozen=True, eq=False)
class SectionView:
    section: ThresholdMap
    region: ActivatedRegion | None
    level: str  # of the section; empty if unknown
    surfaces: dict[str, Floats]  # the outlines of "dura", "canal" and "cord" there
    leads: Floats  # and those of the leads

    @property
    def midline(self) -> Floats:
        """The y of the cord's back and of its front."""
        cord = self.surfaces["cord"]
        return cord[[0, len(cord) // 2], 1]


@dataclass(frozen=True, eq=False)
class ProgramView(SectionView):
    """Its region is that at DT."""

    recruitment: Recruitment
    root_s: Floats  # the roots' entries, from the middle of the contacts
    root_segments: np.ndarray  # the name of each one's root; empty under the uniform layout
    roots: Floats  # their thresholds, left and then right: (2, entries)
    root_parts: np.ndarray  # where their spikes start, as in BranchedAxon.parts: (2, entries)
    surface_s: Floats
    activating: Floats  # on the back of the cord, from left to right: (angles, len(surface_s))


@dataclass(frozen=True, eq=False)
class Scene:
    """A program in three dimensions, in world coordinates."""

    cord: Floats  # a grid of points on its surface: (angles, sections, 3)
    activating: Floats  # at those points
    roots: Floats  # (roots, points, 3)
    root_fires: list[bool]  # by DT; known only for named roots
    root_names: list[tuple[Floats, str]]
    leads: list[tuple[Floats, float]]  # each one's core and radius
    facets: Floats  # the triangles of all contacts: (facets, 3, 3)
    facet_signs: Floats  # 1 on an anode, -1 on a cathode and else 0
    labels: list[tuple[Floats, str]]
    frame: Floats  # the rows right, anterior and rostral


@dataclass(frozen=True, eq=False)
class BodyView:
    """The first program at DT, or a group as it is run. On an axis of sides, left is first."""

    reach: Reach
    fired_roots: Ints  # the side and the segment of the dorsal roots that fire, in order: (n, 2)
    target: Bools  # (2, parts, segments)
    has_levels: bool  # without them, all segments of a side are alike
    why_unmapped: str  # empty if the map can be shown


@dataclass(frozen=True, eq=False)
class VisitView(SectionView):
    """A program of a match on its own leads, at the amplitude at which its overlap is taken."""

    earlier_outline: Floats  # of the earlier region in this section; empty if there was none
    contacts: Floats  # these three are as an AnatomyView's
    contact_columns: Floats
    paddles: Ints
    body: BodyView


_NOTHING = partial(np.empty, 0)  # the default of an array that an older view lacks


@dataclass(frozen=True, eq=False)
class ProgrammerModel:
    """Thresholds in linear form, for the report's programmer. See `stages.linear`.

    Excitations are for 1 mA, in whole numbers that `scales` turns into shares of a threshold.
    """

    resistance: Floats  # (contacts, contacts) in kohm
    columns: Ints  # (depths, strips, nodes, contacts)
    roots: Ints  # (places, contacts), for the nodes that fire first in some program
    root_owners: Ints  # (places,): the fiber of each
    scales: Floats  # of the columns, the roots and `own_fibers`
    reverse_shares: Floats  # likewise
    depths: Floats
    layers_each: Ints  # how many of the layers that set perception each depth stands for
    errors: Floats  # of its PT against the full model's, in programs that it was not fitted to
    # As `roots`, for the user's fibers that count toward PT.
    own_fibers: Ints = field(default_factory=lambda: np.empty((0, 0), np.int16))
    # The rest are empty in an older view. These three are as `errors`.
    wide_errors: Floats = field(default_factory=_NOTHING)  # for an anode and a cathode far apart
    root_errors: Floats = field(default_factory=_NOTHING)  # of the first root's threshold
    wide_root_errors: Floats = field(default_factory=_NOTHING)
    phase_charge_ms: Floats = field(default_factory=_NOTHING)  # one value: a phase's charge at 1 mA


@dataclass(frozen=True, eq=False)
class ProgrammerView:
    models: tuple[ProgrammerModel, ...]  # one for each waveform, all with the same fibers
    corners: Floats  # of its strips in the first program's section, as a ThresholdMap's
    # The patient's Somatotopy, for those strips.
    fibers: Floats  # (contacts, segments)
    in_strips: Floats  # (contacts, 2, segments, strips)
    rootlets: Floats  # (2, segments, the roots' fibers)
    contact_s: Floats  # without the stimulator's housing
    why_unmapped: np.ndarray  # as a BodyView's, if that contact is the highest cathode
    by_conus: np.ndarray = field(
        default_factory=_NOTHING
    )  # likewise: "over", "below" or ""; empty in an older view
    areas_cm2: Floats = field(default_factory=_NOTHING)  # of those contacts; empty in an older view
    # For each model, the place of the first program that has its waveform.
    first_programs: Ints = field(default_factory=lambda: np.zeros(1, int))


@dataclass(frozen=True, eq=False)
class Films:
    """The leads on the spine, from behind and from the side. See `analysis.films`.

    A shape has a polygon on each film: (2, corners, 2). An image's rows run toward the head.
    """

    box: Floats  # the least and the greatest x, y and z: (3, 2)
    bone_from: str  # "mask", "typical", "mask and typical", or empty
    bone_behind: Floats  # the mm of bone along each ray
    bone_side: Floats
    scan_behind: np.ndarray  # grey values; empty without a scan
    scan_side: np.ndarray
    level_names: np.ndarray
    level_ranges: Floats
    canal: Floats
    leads: Floats  # a shape for each
    contacts: Floats  # likewise


@dataclass(frozen=True, eq=False)
class View:
    anatomy: AnatomyView
    programs: tuple[ProgramView, ...] = ()
    scene_png: bytes = b""  # the first program in three dimensions; older views may lack it
    body: BodyView | None = None  # and these
    programmer: ProgrammerView | None = None
    group_bodies: tuple[BodyView, ...] = ()
    visits: tuple[VisitView, ...] = ()  # of a match: before, after and restored
    films: Films | None = None  # of a plan's implant


@dataclass(frozen=True, eq=False)
class LabelledImage:
    volume: Volume
    meaning: str  # of its values


@dataclass(frozen=True, eq=False)
class MarkedContact:
    number: int
    centre: Floats
    lead: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Volumes:
    """A run for other programs, in RAS mm. Images and meshes go by their files' names."""

    images: Mapping[str, LabelledImage]
    contacts: tuple[MarkedContact, ...]
    meshes: Mapping[str, "meshio.Mesh"]
    description: Mapping[str, Any]
    has_scan: bool  # otherwise the world is the model's own
    warnings: tuple[Notice, ...]


@dataclass(frozen=True, eq=False)
class VtkMesh:
    """What a VTK file holds. Its tetrahedra are quadratic."""

    points: Floats
    kind: Literal["tetrahedra", "faces", "lines"]
    blocks: Sequence[Ints]  # each of cells with equally many points: (cells, points of each)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    texts: dict[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Products:
    """All that is drawn and written beside results. Tables and meshes go by their files' names."""

    tables: Mapping[str, Sequence[Row]]
    meshes: Mapping[str, VtkMesh] = field(default_factory=dict)
    cases: Mapping[str, Case] = field(default_factory=dict)
    view: View | None = None
    scene: Scene | None = None  # which becomes the view's picture
    volumes: Volumes | None = None
    has_report: bool = True
