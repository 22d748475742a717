"""Put a problem to femllg, OOMMF or tetmag: write the input files, run on one thread, read the trace back.

Each `run_*` works in an empty folder, and returns the cost of each process that it timed and the trace.
"""

import math
import re
import socket
import sys
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from measure import Measurement, measure
from peer_problems import GAMMA, MS, MU0, A, BadTrace, Problem, Trace, Vector, read_csv_trace

Run = tuple[list[Measurement], Trace]


def require(path: Path, cost: Measurement) -> Path:
    """The peers end with status 0 after some errors, so only their output files show that they ran."""
    if not path.exists():
        raise BadTrace(f"{path.name} was not written. The solver's last words:\n{cost.output[-2000:]}")
    return path


def run_femllg(scheme: str, problem: Problem, folder: Path) -> Run:
    """One process at default settings but for `scheme`, with no stored operator."""
    lines = [
        "[mesh]",
        f"box = {list(problem.size_nm)}",
        f"cells = {list(problem.bricks)}",
        'unit = "nm"',
        *(["film = true"] if problem.bricks[2] == 1 else []),
        "[material]",
        f"Ms = {MS}",
        f"A = {A}",
        f"gamma = {GAMMA}",
        f"alpha = {problem.alpha}",
        "[initial]",
        f"m = {list(problem.m)}",
        *(["[[stage]]", 'kind = "relax"'] if problem.relax else []),
        "[[stage]]",
        'kind = "evolve"',
        f'duration = "{problem.duration_ps} ps"',
        f"B = {[f'{component} mT' for component in problem.B_mT]}",
        'table_every = "1 ps"',
    ]
    case, out = folder / "case.toml", folder / "out"
    case.write_text("\n".join(lines) + "\n")
    command = [sys.executable, "-m", "femllg", "run", str(case), "--out", str(out), "--threads", "1", "--quiet"]
    if scheme != "default":
        command += ["--set", f"solver.scheme={scheme}"]
    cost = measure(command, env={"FEMLLG_CACHE": "off"})
    return [cost], read_csv_trace(out / "table.csv")


def compile_femllg(scheme: str, problem: Problem, folder: Path) -> None:
    """Fill Numba's cache. The mesh stays the same, because its shape and size decide which kernels run."""
    run_femllg(scheme, replace(problem, duration_ps=3), folder)


def run_oommf(command: list[str], problem: Problem, folder: Path) -> Run:
    """Conjugate gradients to 0.1 A/m, then the default Runge–Kutta–Fehlberg 5(4) with its default error control.

    A problem file has one driver, so relaxation is a process of its own.
    """
    m0 = tcl_list(problem.m)
    costs = []
    if problem.relax:
        relaxation = f"""
            Specify Oxs_CGEvolve:evolver {{}}
            Specify Oxs_MinDriver {{
                evolver :evolver  mesh :grid  Ms {MS}  m0 {m0}  stopping_mxHxm 0.1
            }}
            Schedule Oxs_MinDriver::Spin archive Done
        """
        costs.append(boxsi(command, problem.size_nm, problem.grid_nm, A, folder, "relax", relaxation))
        state = require(next(folder.glob("relax*.omf"), folder / "relax.omf"), costs[-1])
        m0 = f"{{Oxs_FileVectorField {{file {state.name}  atlas :body  norm 1}}}}"
    dynamics = f"""
        Specify Oxs_FixedZeeman {{field {tcl_list(problem.B_mT)}  multiplier {1e-3 / MU0}}}
        Specify Oxs_RungeKuttaEvolve:evolver {{alpha {problem.alpha}  gamma_G {GAMMA}}}
        Specify Oxs_TimeDriver {{
            evolver :evolver  mesh :grid  Ms {MS}  m0 {m0}  stopping_time 1e-12  stage_count {problem.duration_ps}
        }}
        Schedule DataTable archive Stage 1
        Schedule Oxs_TimeDriver::Spin archive Done
    """
    costs.append(boxsi(command, problem.size_nm, problem.grid_nm, A, folder, "evolve", dynamics))
    return costs, read_odt(require(folder / "evolve.odt", costs[-1]))


def tcl_list(values: tuple[float, ...]) -> str:
    return "{" + " ".join(map(str, values)) + "}"


def boxsi(
    command: list[str], size_nm: Vector, grid_nm: Vector, exchange: float, folder: Path, name: str, driver: str
) -> Measurement:
    """Run a box with exchange and the stray field, followed by the text `driver`, in OOMMF's batch solver."""
    lx, ly, lz = (f"{length}e-9" for length in size_nm)
    dx, dy, dz = (f"{length}e-9" for length in grid_nm)
    (folder / f"{name}.mif").write_text(f"""# MIF 2.2
        SetOptions {{basename {name}}}
        Specify Oxs_BoxAtlas:body {{xrange {{0 {lx}}}  yrange {{0 {ly}}}  zrange {{0 {lz}}}}}
        Specify Oxs_RectangularMesh:grid {{atlas :body  cellsize {{{dx} {dy} {dz}}}}}
        Specify Oxs_UniformExchange {{A {exchange}}}
        Specify Oxs_Demag {{}}
        Destination archive mmArchive
        {driver}
    """)
    # The solver cannot run without OOMMF's directory servers, which it starts on the loopback interface and which
    # leave with it. A port of their own keeps the run apart from any OOMMF session that is open on this machine.
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    return measure(
        [*command, "boxsi", "-threads", "1", "-kill", "archive", f"{name}.mif"],
        cwd=folder,
        env={"OOMMF_HOSTPORT": str(port), "OOMMF_OXSLOGDIR": str(folder)},
    )


def read_odt(path: Path, driver: str = "Oxs_TimeDriver") -> Trace:
    """A minimiser has no time, and gives its stage's number instead."""
    lines = path.read_text().splitlines()
    header = next(line for line in lines if line.startswith("# Columns:")).removeprefix("# Columns:")
    names = [name.strip("{}") for name in re.findall(r"\{[^}]*\}|\S+", header)]
    clock = "Simulation time" if driver == "Oxs_TimeDriver" else "Stage"
    columns = [names.index(f"{driver}::{name}") for name in (clock, "mx", "my", "mz")]
    return [[float(row[column]) for column in columns] for row in _data_rows(lines)]


def _data_rows(lines: list[str]) -> list[list[str]]:
    return [line.split() for line in lines if line.strip() and not line.startswith("#")]


def run_tetmag(command: list[str], problem: Problem, folder: Path) -> Run:
    """On femllg's mesh, with the LU solver, the stray field refreshed every 0.1 ps, and no snapshots on the way.

    Relaxation is a process of its own: damping alone, with the step and torque limit of tetmag's example for problem 4.
    """
    # In another process, or NumPy's memory would count towards the peak of every later child.
    with ProcessPoolExecutor(max_workers=1) as pool:
        pool.submit(_write_tetmag_mesh, problem, folder).result()
    (folder / "material001.dat").write_text(f"A = {A}\nJs = {MU0 * MS}\n")
    costs = []
    if problem.relax:
        relaxation = {"alpha": 1, "remove precession": "yes", "time step": 0.5, "torque limit": 5e-4, "duration": 5000}
        costs.append(_tetmag(command, folder, relaxation))
        (folder / "body.vtu").replace(folder / "start.vtu")
    Bx, By, Bz = problem.B_mT
    dynamics = {
        "alpha": problem.alpha,
        "time step": 0.1,
        "torque limit": 0,
        "duration": problem.duration_ps,
        "log stride": 1,
        "external field": math.hypot(Bx, By, Bz),
        "theta_H": math.degrees(math.atan2(math.hypot(Bx, By), Bz)),
        "phi_H": math.degrees(math.atan2(By, Bx)),
    }
    costs.append(_tetmag(command, folder, dynamics))
    rows = _data_rows((folder / "body.log").read_text().splitlines())
    return costs, [[float(row[0]) * 1e-12, *map(float, row[10:13])] for row in rows]


def _tetmag(command: list[str], folder: Path, stage: Mapping[str, object]) -> Measurement:
    """Run one stage from start.vtu to body.vtu. Times are in ps and fields in mT."""
    never = 1e9
    settings = {
        "name": "body",
        "mesh type": "vtk",
        "scale": 1e-9,
        "gamma": GAMMA,
        "initial state": "fromfile_start.vtu",
        "solver type": "LU",
        "config stride": never,
        "console stride": never,
        "log stride": never,
        **stage,
    }
    (folder / "simulation.cfg").write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
    # H2Lib, which tetmag uses, picks its own number of threads whatever OMP_NUM_THREADS says.
    cost = measure(command, cwd=folder, env={"H2_PARDEPTH": "0", "OMP_THREAD_LIMIT": "1"})
    require(folder / "body.vtu", cost)
    return cost


def _write_tetmag_mesh(problem: Problem, folder: Path) -> None:
    import meshio
    import numpy as np

    from femllg.mesh import box

    mesh = box(problem.size_nm, problem.bricks, "nm")
    m = np.tile(np.divide(problem.m, math.hypot(*problem.m)), (len(mesh.points), 1))
    cells = [("tetra", mesh.cells)]
    meshio.Mesh(mesh.points, cells).write(folder / "body.vtk")
    meshio.Mesh(mesh.points, cells, point_data={"Magnetization": m}).write(folder / "start.vtu")
