"""Compiled kernels, sparse algebra, the exponential map and the saving of state. Nothing here knows magnetism."""
