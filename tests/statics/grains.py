"""Grains that turn as Stoner and Wohlfarth found."""

import femllg

Ms = 1e6


def particles(axes, Ku, **options):
    """Equal cubes that do not feel each other."""
    count = len(Ku)
    regions = {f"p{k}": f"abs(x - {k + 0.5}*nm) < 0.5*nm" for k in range(count)}
    materials = {f"p{k}": femllg.Material(Ms=Ms, A=1e-11, Ku=Ku[k], Ku_axis=axes[k]) for k in range(count)}
    mesh = femllg.box((count, 1, 1), (count, 1, 1), "nm", regions=regions)
    return femllg.Simulation(
        mesh, materials, (1, 0, 0), demag=False, interfaces=[{"regions": "all", "J1": 0}], **options
    )
