"""The field in the skin: at the fiber's ending, and as the needle's depth and the stratum corneum vary."""

from dataclasses import replace
from typing import Any

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.meshing.skin import Skin, mesh_skins
from cordfield.pipeline.studies.study import Comparison, Plot, Series
from cordfield.pipeline.studies.tanaka_parameters import Parameters
from cordfield.solvers.skin import SkinField, solve_skin

_DEPTHS_UM, _RADII_UM = np.arange(10.0, 41, 5), np.arange(0.0, 351, 5)
_SPAN_UM, _VARIABILITY_MA = 100.0, 0.02
# By distance in mm: the published rheobase in mA, and the least and greatest field at it in V/m.
_ENDING_FIELDS = {0.25: (0.183, 262.8, 500.4), 0.3: (0.169, 128.9, 249.0), 0.35: (0.161, 66.4, 129.4)}
_MEAN_FIELDS: dict[float, float] = {5: 3692, 10: 3762, 15: 3781, 20: 3892, 30: 4191}  # V/m, by needle depth in um
_ENDING_NOTE = "tuned: the ring's radii were chosen to match these fields; taking the vertical field is assumed"
_MEAN_NOTE = "depends on the assumed needle radius; the published rise with depth is not reproduced"
_SPREAD_NOTE = "not reproducible: the paper gives neither the shape of the tip nor its sample points"


def solve_fields(parameters: Parameters) -> tuple[SkinField, list[SkinField]]:
    """The field of the fit, and those of the varied skins whose stratum corneum the needle pierces."""
    varied = [
        replace(parameters.skin, needle_depth=depth, corneum=corneum)
        for depth in sorted(set(parameters.varied_needle_depths_um))
        for corneum in sorted(set(parameters.varied_corneum_um))
        if depth >= corneum
    ]
    meshes = mesh_skins(list(dict.fromkeys([parameters.skin, *varied])))
    fields: dict[Skin, SkinField] = {mesh.skin: solve_skin(mesh, parameters.conductivities) for mesh in meshes}
    return fields[parameters.skin], [fields[skin] for skin in varied]


def ending_fields(field: SkinField) -> tuple[list[Comparison], Plot, list[dict[str, Any]]]:
    comparisons = [Comparison("Resistance between the electrodes", None, field.resistance_kohm, "kohm")]
    series, rows = [], []
    for distance, (current, least, greatest) in _ENDING_FIELDS.items():
        upper, lower = field.potential(1000 * distance, np.array([_DEPTHS_UM, _DEPTHS_UM + _SPAN_UM]))
        vertical = current * 1000 * np.abs(upper - lower) / _SPAN_UM
        magnitude = current * field.magnitude(1000 * distance, _DEPTHS_UM)
        label = f"{distance:g} mm, {current:g} mA"
        comparisons += [
            Comparison(f"Ending field, {label}: least", least, float(vertical.min()), "V/m", _ENDING_NOTE),
            Comparison(f"Ending field, {label}: greatest", greatest, float(vertical.max()), "V/m", _ENDING_NOTE),
            Comparison(f"Field magnitude, {label}: median", None, float(np.median(magnitude)), "V/m", digits=4),
        ]
        series.append(Series(label, _DEPTHS_UM.tolist(), vertical.tolist()))
        rows += [
            {"distance_mm": distance, "current_ma": current, "depth_um": z, "vertical_v_m": v, "magnitude_v_m": m}
            for z, v, m in np.column_stack([_DEPTHS_UM, vertical, magnitude]).tolist()
        ]
    plot = Plot(
        title="Field at the fiber's ending",
        caption="The vertical field, averaged over the 100 um below the ending, at the published rheobases.",
        x_label="Depth of the ending (um)",
        y_label="Field (V/m)",
        series=series,
    )
    return comparisons, plot, rows


def variability(fields: list[SkinField]) -> tuple[list[Comparison], Plot, list[dict[str, Any]]]:
    samples = np.array([_sampled(field) for field in fields])
    needles = np.array([field.skin.needle_depth for field in fields])
    pooled = {depth: samples[needles == depth] for depth in np.unique(needles).tolist()}
    comparisons = [
        Comparison(f"Mean field, needle {z:g} um deep", _MEAN_FIELDS.get(z), float(np.nanmean(v)), "V/m", _MEAN_NOTE, 4)
        for z, v in pooled.items()
    ]
    beside = fields[0].skin.needle_radius < _RADII_UM
    profiles = samples[:, beside].mean(axis=2)
    variation = profiles.std(axis=0) / profiles.mean(axis=0)
    for name, unit, published, values in (
        ("SD of the field", "V/m", (4024, 5408), [np.nanstd(v) for v in pooled.values()]),
        ("Maximum of the field", "V/m", (18195, 37030), [np.nanmax(v) for v in pooled.values()]),
        ("Coefficient of variation", "", (0.04, 0.46), variation),
    ):
        comparisons += [
            Comparison(f"{name}: least", published[0], float(np.min(values)), unit, _SPREAD_NOTE),
            Comparison(f"{name}: greatest", published[1], float(np.max(values)), unit, _SPREAD_NOTE),
        ]
    distances_mm = _RADII_UM[beside] / 1000
    steadiest = float(distances_mm[variation.argmin()])
    comparisons.append(Comparison("Distance of least variation", 0.06, steadiest, "mm", _SPREAD_NOTE))
    plot = Plot(
        title="Field as the needle's depth varies",
        caption="The magnitude at 20 uA, averaged over depths of 10 to 40 um and over the strata cornea pierced. "
        "Up to six needle depths are drawn.",
        x_label="Distance from the axis (mm)",
        y_label="Field (V/m)",
        series=[
            Series(f"{z:g} um", distances_mm.tolist(), v[:, beside].mean(axis=(0, 2)).tolist())
            for z, v in pooled.items()
        ][:6],
        log_y=True,
    )
    rows = [
        {
            "needle_depth_um": field.skin.needle_depth,
            "corneum_um": field.skin.corneum,
            "resistance_kohm": field.resistance_kohm,
            "mean_v_m": float(np.nanmean(values)),
            "sd_v_m": float(np.nanstd(values)),
            "maximum_v_m": float(np.nanmax(values)),
        }
        for field, values in zip(fields, samples, strict=True)
    ]
    return comparisons, plot, rows


def _sampled(field: SkinField) -> Floats:
    """(radii, depths): the magnitude in V/m at 20 uA; NaN in the needle."""
    radius, depth = np.meshgrid(_RADII_UM, _DEPTHS_UM, indexing="ij")
    outside = ~field.skin.in_needle(radius, depth)
    values = np.full(radius.shape, np.nan)
    values[outside] = _VARIABILITY_MA * field.magnitude(radius[outside], depth[outside])
    return values
