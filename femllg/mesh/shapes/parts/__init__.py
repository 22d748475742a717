"""A sample made of parts, which are moved, repeated, cut away or intersected.

`part` reads each table into copies of a body, from `outlines`, `drawings` or `solids`, at the poses of `poses`.
`groups` gathers the copies that touch, and `assembly` meshes one of each set of equal groups. A group of parallel flat
bodies is `layered`: its `plan` is parted along its mirror lines by `sectors`, given nodes by `chains`, triangulated by
Gmsh and extruded. Any other group is `free`, and Gmsh meshes it as solids. `sizes` grades the cells of both.

In a periodic sample, `wrapping` first finds the `cell` and moves images of the parts into it. Groups that touch across
its ends are one group. The opposite `ends` of a plan get the same nodes, and Gmsh does the same for solids.
"""
