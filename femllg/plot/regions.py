"""A mesh with its cells and regions."""

import numpy as np
from matplotlib import colormaps
from matplotlib.patches import Patch

from femllg.mesh import Mesh
from femllg.mesh.tiling import Tile
from femllg.plot.canvas import File, Picture, Style, literal, picture
from femllg.plot.scene import Section
from femllg.plot.sheet import Sheet, caption
from femllg.plot.tiles import tiles_of
from femllg.plot.views import Views, choose

_MOST_NAMED = 10
_SMALLEST_FACE = 20  # pixels: with fewer, the edges would blacken the picture


def plot_mesh(
    mesh: Mesh,
    file: File = None,
    *,
    view: Views = "auto",
    edges: bool | None = None,
    title: str | None = None,
    tile: Tile = None,
) -> Picture:
    """Draw the mesh in a colour for each region, and return the Matplotlib figure.

    Args:
        mesh: The mesh.
        file: Where to save the picture, if anywhere.
        view: As for `plot_state`.
        edges: Whether to draw the edges of the cells. By default they are drawn unless they are too dense.
        title: A line above the picture. By default it counts the nodes and the cells.
        tile: As for `plot_state`.

    Example:
        femllg.plot.plot_mesh(mesh, "mesh.png", view=(30, 20))
    """
    tiles = tiles_of(mesh, tile)
    if mesh.is_point:
        figure = picture(3.2, 1.2)
        figure.text(0.5, 0.65, "●", ha="center", va="center", fontsize=16)
        figure.text(0.5, 0.25, f"one node, of volume {mesh.volumes[0]:.4g} m³", ha="center")
        return figure.save(file)
    if title is None:
        title = f"{len(mesh.points):,} nodes, {len(mesh.cells):,} tetrahedra" + " in each cell" * (
            len(tiles.vectors) > 1
        )
    mesh = tiles.mesh
    sections = [Section(mesh, one) for one in choose(mesh, view, surface=True)]
    sheet = Sheet(sections, bool(title))
    tags = sorted(mesh.regions)
    palette = np.array(colormaps["tab20"](np.r_[1:20:2, 0:20:2]))[np.arange(len(tags)) % 20, :3]
    for (axes, scene, _), section in zip(sheet.panels, sections, strict=True):
        colors = palette[np.searchsorted(tags, mesh.tags[scene.cells])]
        image = scene.painted(colors, scene.pixels_per_face >= _SMALLEST_FACE if edges is None else edges)
        axes.imshow(image, origin="lower", extent=scene.extent, aspect="auto")
        axes.set_title(caption(section), fontsize=9, pad=4)
    if title:
        sheet.set_title(title)
    sheet.key.set_axis_off()
    if len(tags) > _MOST_NAMED:
        sheet.key.text(0, 0.5, f"{len(tags)} regions", fontsize=9)
    elif len(tags) > 1:
        patches = [Patch(facecolor=color, edgecolor="0.3") for color in palette]
        names = [literal(mesh.regions[tag], 24) for tag in tags]
        place: Style = {"loc": "center left", "bbox_to_anchor": (-0.4, 0.5), "alignment": "left"}
        sheet.key.legend(patches, names, title="region", frameon=False, fontsize=9, handlelength=1.2, **place)
    return sheet.figure.save(file)
