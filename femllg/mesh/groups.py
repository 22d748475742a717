"""Regions from a file's sets of elements, which may overlap or leave cells out."""

from itertools import count

import numpy as np

from femllg.mesh.raw import Index, Raw
from femllg.mesh.repair import listed
from femllg.numerics.arrays import Ints


def regions_of_groups(raw: Raw, ids: Ints) -> tuple[Ints, dict[int, str]] | None:
    """The tag of each solid and the names of the tags, or None if no group holds a solid.

    A cell has one region, so where sets overlap the smaller one wins; a set of everything then gives way to its
    parts. Sets with no number of their own are numbered from 1, and cells in no set get tag 0.
    """
    index = Index(ids)
    groups = [group for group in raw.groups if not group.selection]
    found = [(group, np.unique(rows[rows >= 0])) for group in groups for rows in [index.find(group.ids)]]
    found = [(group, rows) for group, rows in found if len(rows)]
    if not found:
        return None
    if len(again := index.ids[1:][np.diff(index.ids) == 0]):
        raw.warnings.append(f"several elements have the number {again[0]}, and sets hold only the first. Renumber them")
    owner = np.full(len(ids), -1)
    for k in sorted(range(len(found)), key=lambda k: (found[k][0].fallback, len(found[k][1]), k), reverse=True):
        owner[found[k][1]] = k
    won = np.bincount(owner + 1, minlength=len(found) + 1)[1:]

    cut = [g.name or g.tag for (g, rows), left in zip(found, won, strict=True) if left < len(rows) and not g.fallback]
    if cut:
        raw.warnings.append(
            f"the element sets {listed(cut)} overlap others. Each cell has been given to the smallest set that holds "
            "it, and a set with no cells left is not a region"
        )
    stated = {group.tag for (group, _), left in zip(found, won, strict=True) if left}
    free = (tag for tag in count(1) if tag not in stated)
    tags, names, taken = np.zeros(len(found) + 1, np.int64), {}, set()
    for k in np.flatnonzero(won).tolist():
        group = found[k][0]
        tags[k] = tag = next(free) if group.tag is None or group.tag in taken else group.tag
        taken.add(tag)
        if group.name:
            names[tag] = group.name
    if 0 in taken:
        tags[-1] = next(free)
    return tags[owner], names
