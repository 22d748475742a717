"""One reader for each mesh format, and which of them a file needs. A reader turns a Source into a Raw."""

import re
from importlib import import_module

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, geo_advice
from femllg.mesh.raw import Raw

_NUMBER = rb"[-+]?[\d.]+(?:[eEdD][-+]?\d+)?"
_COMMENTS = rb"\A(?:\s|#[^\n]*+\n)*+"

# What the start of a file looks like, and its reader. The first match wins.
_SIGNATURES = {
    rb"\A(?:(?s:.{512}){0,2})\x89HDF\r\n": "hdf5.read",
    rb"\ACDF[\x01\x02\x05]": "exodus.read",
    rb"(?m)^[ \t]*\$(?:MeshFormat|NOD)[ \t]*\r?$": "gmsh.read",
    rb"(?i)\A\s*#\s*vtk DataFile": "vtk_legacy.read",
    rb"<VTKFile": "vtu.read",
    rb"<Xdmf": "xdmf.read",
    rb"<dolfin": "dolfin.read",
    rb"\A\s*# PYFEM mesh": "nmag.read",
    rb"GAMBIT NEUTRAL FILE|\A\s*CONTROL INFO": "gambit.read",
    _COMMENTS + rb"mesh3d": "netgen.read_vol",
    _COMMENTS + rb"MeshVersionFormatted": "medit.read",
    _COMMENTS + rb"0\s+1\b[^\n]*+\s*+(?:#[^\n]*+\s*+)*+\d+[^\n]*+\s*+(?:#[^\n]*+\s*+)*+\d+ [A-Za-z]": "comsol.read",
    rb"\A[^\n]*+\n?\s*[123]D-[Nn]odes": "escript.read",
    rb"\A\s*-1[ \t]*\r?\n\s*\d+": "unv.read",
    rb"\A2[56](?: +-?\d+){3,8}[ \t]*\r?\n": "patran.read",
    rb"(?im)^[ \t]*\*(?:node|part|include)[ \t]*(?:,|\r?$)": "abaqus.read",
    rb"(?im)^(?:[ \t]*BEGIN +BULK|GRID[*,\t ][ \t,]*\d)": "nastran.read",
    _COMMENTS + rb"(?:\d+(?:[ \t]+\d+){4}[ \t]*\r?\n|\d+\s+(?:data|geom|data_geom)\s)": "ucd.read",
    _COMMENTS + rb"\d+[ \t]*\r?\n\s*%b(?:[ \t]+%b){1,2}[ \t]*\r?\n" % (_NUMBER, _NUMBER): "netgen.read_neutral",
}
# For a file whose start says nothing.
_EXTENSIONS = {
    "tetgen.read": (".node", ".ele", ".face"),
    "abaqus.read": (".inp",),
    "nastran.read": (".bdf", ".nas", ".fem", ".blk"),
    "comsol.read": (".mphtxt",),
    "unv.read": (".unv",),
}
_MESHIO = {".meshb": "medit", ".su2": "su2", ".ugrid": "ugrid", ".mdpa": "mdpa", ".f3grid": "flac3d", ".tec": "tecplot"}
_REFUSED = {
    rb"\A\s*solid[\s\S]*?facet|\Aply\s|\AOFF\s": "surface",
    rb"\A\s*ISO-10303-21": 'it is a STEP geometry, not a mesh. Have it meshed with shape = "step"',
    rb"\A\x00\x06\x00\x02": 'it is a GDS layout, not a mesh. Have it meshed with shape = "gds" and a thickness',
    rb"\A\s*(?:999\s++[^\n]*+\s*+)*+0\s+SECTION": 'it is a DXF drawing. Have it meshed with shape = "dxf"',
    rb"\A(?:\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*)": 'it is a picture. Have its outline meshed with shape = "picture"',
    rb"(?i)\A\s*#\s*OOMMF": "it is an OVF field, not a mesh. It can be the initial state of a box",
    rb"\A\s*\(\d+\s": "it is a Fluent mesh, which is not read. Export it as Gambit neutral, Abaqus or Nastran",
}
_SURFACE = 'it holds only a surface, with no 3-D cells. Mesh the volume inside it; for a closed STL, shape = "stl" does'
# Last lines that are whole without a line end: a closing mark, or a comment. By the first word of the format's name.
_WHOLE_LINES = {
    "gmsh": rb"\$End\w+",
    "abaqus": rb"\*\*.*|\*End *(Part|Instance|Assembly|Step)",
    "nastran": rb"\$.*|ENDDATA.*",
    "patran": rb"99.*",
    "ideas": rb"-1",
}
_WHOLE_LINE = rb".*#.*|.*>|End\b.*|endmesh|EndOfSection"
FORMATS = (
    "Gmsh, Netgen, Nmag, UCD, Abaqus, DOLFIN XML, COMSOL text, UNV, MED, Exodus, XDMF, VTK, VTU, Medit, Nastran, "
    "Patran, escript, TetGen and Gambit"
)


def read_raw(source: Source) -> Raw:
    """Read a file, and note in `damage` what its format's own counts cannot show."""
    raw = _by_format(source)
    whole = re.compile(_WHOLE_LINES.get(raw.format.split("-")[0], _WHOLE_LINE), re.IGNORECASE)
    for part in {part.path: part for part in (*source.companions, source)}.values():
        if "binary" not in raw.format and (line := part.open_line()) and not whole.fullmatch(line):
            raw.damage.append(
                f"{part.path.name} stops in the middle of a line, so it may be cut short and its last value wrong. If "
                "it is whole, add a line end"
            )
    for name, values in list(raw.point_data.items()):
        if len(values) != len(raw.points):
            raw.damage.append(f"the field {name!r} is left out: it has {len(values)} rows for {len(raw.points)} nodes")
            del raw.point_data[name]
    return raw


def _by_format(source: Source) -> Raw:
    """Read a file by its content, or failing that by its extension."""
    head, suffix = source.data[: 2**16], source.suffix
    if suffix in _EXTENSIONS["tetgen.read"] and re.match(_COMMENTS + rb"\d+(?:[ \t]+\d+){0,3}\s*[#\n]", head):
        return _call("tetgen.read", source)
    if suffix in (".geo", ".geo_unrolled") and not head.lstrip().startswith(b"$MeshFormat"):
        raise InputError(geo_advice(source.path))
    for signature, reader in _SIGNATURES.items():
        if re.search(signature, head):
            return _call(reader, source)
    for signature, reason in _REFUSED.items():
        if re.search(signature, head):
            raise InputError(_SURFACE if reason == "surface" else reason)
    if suffix in (".stl", ".obj", ".ply", ".off"):
        raise InputError(_SURFACE)
    if re.match(rb"\x01\0\0\0[\x01-\x04]\0\0\0", head):
        suffix = ".meshb"
    if suffix in _MESHIO:
        return import_module("femllg.mesh.formats.through_meshio").read(source, _MESHIO[suffix])
    for reader, suffixes in _EXTENSIONS.items():
        if suffix in suffixes:
            return _call(reader, source)
    raise InputError(f"its content is not that of a mesh format that femllg reads: {FORMATS}")


def _call(reader: str, source: Source) -> Raw:
    module, function = reader.split(".")
    return getattr(import_module(f"femllg.mesh.formats.{module}"), function)(source)
