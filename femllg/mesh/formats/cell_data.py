"""Which of a file's arrays over the cells holds the regions, where the format does not say."""

import re

import numpy as np

from femllg.mesh.raw import require_length
from femllg.numerics.arrays import Ints

# In order of trust, in lower case and without punctuation.
_KNOWN = (
    *("region", "regions", "regionid", "gmshphysical", "physical", "physicalids", "matid", "material", "materials"),
    *(
        "materialid",
        "materialids",
        "subdomain",
        "subdomains",
        "subdomainid",
        "domain",
        "domains",
        "celltags",
        "tags",
        "tag",
        "bodynumber",
    ),
    *("cellentityids", "meditref", "netgenindex", "tetgenref", "nastranref", "avsucdmaterial", "attribute"),
    *("elset", "grain", "grainid", "objectid", "blockid", "elementblockids", "elementref", "nametoread", "su2tag"),
)
_BOOKKEEPING = re.compile(r"vtk|ghost|part|proc|rank|global|pedigree|original|level|type|^(cell|element|elem)?ids?$")


def region_tags(arrays: dict[str, np.ndarray], cells: int, warnings: list[str]) -> Ints | None:
    plain = {name: re.sub(r"[^a-z0-9]", "", name.lower()) for name in arrays}
    for name, values in arrays.items():
        if plain[name] in _KNOWN:
            require_length(len(values), cells, f"the cell array {name!r}", "cells")
        elif len(values) != cells:
            warnings.append(f"the cell array {name!r} is left out: it has {len(values)} rows for {cells} cells")
    whole = {
        name: values.ravel().astype(np.int64)
        for name, values in arrays.items()
        if values.size == len(values) == cells > 0 and (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
    }
    if known := [name for name in whole if plain[name] in _KNOWN]:
        return whole[min(known, key=lambda name: _KNOWN.index(plain[name]))]
    likely = [
        name
        for name, values in whole.items()
        if not _BOOKKEEPING.search(plain[name])
        and (arrays[name].dtype.kind in "iu" or len(arrays) == 1)
        and len(np.unique(values)) <= max(len(values) // 2, 2)
    ]
    if not likely:
        return None
    warnings.append(
        f"the regions are taken from the cell array {likely[0]!r}; an array named region would be used first"
    )
    return whole[likely[0]]
