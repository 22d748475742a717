"""Make the pictures in this folder from the examples.

    python docs/images/make.py [NAME ...] [--runs FOLDER]

With --runs the runs are kept there, and those that have finished are not done again.
"""

import argparse
import io
import tempfile
from pathlib import Path

from PIL import Image

import femllg
from femllg import case

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"
LARGEST_BYTES = 150_000
# For each example: which of its pictures is kept, and the options that it is drawn with.
GALLERY = {
    "fega_domains": ("snapshots", {}),
    "fega_flux_closure": ("m", {}),
    "standard_problem_4": ("averages", {}),
    "standard_problem_3": ("m", {}),
    "hard_magnet": ("hysteresis", {}),
    "resonance": ("spectrum", {"spectrum": "my"}),
    "skyrmion_motion": ("snapshots", {"arrows": False}),
    "vortex_modes": ("modes_phases", {}),
    "strip_line": ("response_amplitudes", {}),
    "waveguide_dispersion": ("modes", {}),
    "antidot_bands": ("modes", {}),
    "stripe_domains": ("m", {"view": "y", "color": "z", "tile": (3, 1)}),
    "memory_cell": ("path", {}),
    "spin_ice": ("m", {}),
    "core_shell": ("m", {}),
    "notched_racetrack": ("snapshots", {"arrows": False}),
    "point_switching": ("sphere", {}),
}


def make(name: str, runs: Path) -> None:
    picture, options = GALLERY[name]
    case.run(case.load(EXAMPLES / f"{name}.toml"), runs / name, resume=True)
    stream = io.BytesIO()
    femllg.load(runs / name).plot(**options)[picture].savefig(stream, format="png", dpi=130, bbox_inches="tight")
    image, file = Image.open(stream).convert("RGB"), HERE / f"{name}.png"
    for step in (1, 3, 5, 7, 9, 15):  # fewer levels of each primary compress better, and band less than a palette
        image.point([255 - step * ((255 - level) // step) for level in range(256)] * 3).save(file, optimize=True)
        if file.stat().st_size <= LARGEST_BYTES:
            break
    print(f"{file.name}: {file.stat().st_size // 1000} kB", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {', '.join(GALLERY)}")
    parser.add_argument("--runs", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.names or GALLERY:
            make(name, arguments.runs or Path(scratch))
