"""The 3-D view, from behind. Any sideways angle would show a left lead over the right of the cord."""

import io
from typing import Any

import numpy as np


def render_scene(parts: dict[str, Any]) -> bytes:
    """A PNG with the head at the top, or nothing if the picture came out blank."""
    import pyvista
    from PIL import Image

    plotter = pyvista.Plotter(off_screen=True, window_size=[560, 1100])
    plotter.set_background("white")
    # From blue through the cord's own colour to vermilion, as in the other figures.
    anchors = np.array([[0, 114, 178], [243, 238, 228], [213, 94, 0]])
    drive = parts["activating"].ravel(order="F") / max(np.abs(parts["activating"]).max(), 1e-12)
    colours = np.column_stack([np.interp(drive, [-1, 0, 1], channel) for channel in anchors.T]).astype(np.uint8)
    light = {"smooth_shading": True, "ambient": 0.35, "diffuse": 0.7}
    plotter.add_mesh(pyvista.StructuredGrid(*np.moveaxis(parts["cord"], -1, 0)), scalars=colours, rgb=True, **light)
    roots = parts["roots"]
    lines = np.column_stack(
        [np.full(len(roots), roots.shape[1]), np.arange(roots[..., 0].size).reshape(len(roots), -1)]
    )
    plotter.add_mesh(
        pyvista.PolyData(roots.reshape(-1, 3), lines=lines.ravel()).tube(radius=0.09), color="#8d99a6", **light
    )
    for core, radius in parts["leads"]:
        if core.shape[1] == 1:
            plotter.add_mesh(pyvista.lines_from_points(core[:, 0]).tube(radius=radius), color="#dcebf5", **light)
        else:
            plotter.add_mesh(pyvista.StructuredGrid(*np.moveaxis(core, -1, 0)), color="#dcebf5", opacity=0.4, **light)
    for sign, colour in ((0, "#8d99a6"), (1, "#0072b2"), (-1, "#d55e00")):
        if len(corners := parts["facets"][parts["facet_signs"] == sign].reshape(-1, 3)):
            faces = np.arange(len(corners)).reshape(-1, 3)
            plotter.add_mesh(pyvista.PolyData.from_regular_faces(corners, faces), color=colour, ambient=0.35)

    _, anterior, rostral = parts["frame"]
    plotter.view_vector(-anterior, rostral)
    plotter.enable_parallel_projection()
    plotter.camera.parallel_scale = 0.53 * np.ptp(parts["cord"] @ rostral)
    for point, text in parts["labels"]:
        style = {
            "font_size": 40,
            "text_color": "#22272e" if text in "LR" else "white",
            "shape": None,
            "show_points": False,
        }
        centred = {"justification_horizontal": "center", "justification_vertical": "center"}
        plotter.add_point_labels(point[None], [text], always_visible=True, **style, **centred)
    pixels = plotter.screenshot(return_img=True)
    if pixels.std() < 1:
        return b""
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "png")
    return file.getvalue()
