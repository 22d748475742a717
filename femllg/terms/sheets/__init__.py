"""The stray field of tied layers, as a problem in the plane.

`operator.SheetField` is the way in, and `periodic.LatticeSheetField` for a periodic mesh.
"""
