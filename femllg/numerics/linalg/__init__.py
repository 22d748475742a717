"""Nodal vectors, sparse products, a Krylov solver and its preconditioner. Nothing here knows magnetism."""
