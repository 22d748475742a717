"""µMAG standard problem 3: find the size of a cube at which the flower and the vortex have the same energy."""

import math

from scipy.optimize import newton

import femllg

EDGE, Ms = 100e-9, 1e6
Km = 4e-7 * math.pi * Ms**2 / 2


def flower_minus_vortex(size, mesh):
    """The difference of the two energies, over Km V, for an edge of `size` exchange lengths √(A/Km)."""
    # Changing A instead of the cube lets every size use the same stray-field set-up.
    material = femllg.Material(Ms=Ms, A=Km * (EDGE / size) ** 2, Ku=0.1 * Km, Ku_axis=(0, 0, 1))
    sim = femllg.Simulation(mesh, material, m=(0, 0, 1))
    flower = sim.relax()["E_total"][-1] / (Km * EDGE**3)
    sim.m = lambda x, y, z: (0.15 * EDGE, EDGE / 2 - z, y - EDGE / 2)
    vortex = sim.relax()["E_total"][-1] / (Km * EDGE**3)
    print(f"edge {size:.3f}: flower {flower:.5f}, vortex {vortex:.5f}")
    return flower - vortex


def main(cells=20):
    mesh = femllg.box((EDGE, EDGE, EDGE), (cells, cells, cells), unit="m")
    size = newton(flower_minus_vortex, 8.3, x1=8.5, args=(mesh,), tol=0.005)
    print(f"The energies are equal at {size:.2f} exchange lengths.")
    print("This flower is twisted. `femllg validate sp3` holds it straight, for which the published value is 8.47.")
    return size


if __name__ == "__main__":
    main()
