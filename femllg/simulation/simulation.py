"""The object that users hold: a magnet, its state, and a method for each kind of stage."""

import time
from collections.abc import Mapping, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from femllg.errors import InputError
from femllg.imaging import Image, ImageKeys, take_image
from femllg.inputs.scope import scoped
from femllg.inputs.settings import DemagSettings, SolverSettings, whole
from femllg.inputs.units import pretty, quantity
from femllg.inputs.values import Quantity
from femllg.inputs.variables import Names, define
from femllg.mesh import Mesh
from femllg.mesh.locate import coordinates
from femllg.model.material import Materials
from femllg.model.tables import Tables
from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import thread_limit, using_threads
from femllg.observables.row import Columns, Observables
from femllg.output import checkpoint
from femllg.output.folder import RunFolder
from femllg.output.ownership import CHECKPOINT
from femllg.output.progress import ProgressDisplay, in_notebook
from femllg.output.table import Table
from femllg.output.vtu import write_vtu
from femllg.simulation.assignment import FixedConstants, require_effect
from femllg.simulation.digest import digest
from femllg.simulation.doubts import setting_doubts
from femllg.simulation.driver import Callback, Driver
from femllg.simulation.problem import Problem
from femllg.simulation.stages.keys import (
    BarrierKeys,
    EvolveKeys,
    ForcKeys,
    HysteresisKeys,
    ModesKeys,
    RelaxKeys,
    ResponseKeys,
)
from femllg.terms.term import Term

_BYTES_PER_NODE = 3000  # of the mesh, the local terms and the largest solver
_INTERPRETER_BYTES = 250_000_000


class Simulation(Driver):
    """A magnet and its magnetisation, with a method for each kind of stage.

    Numbers are in SI, and text may carry a unit, as in "5 mT".

    Args:
        mesh: From `read_mesh`, `box`, `shape` or `point`.
        material: One Material, or a dict of them by region.
        m: The initial state: three numbers or formulas, a function, an array (nodes, 3), a VTU or OVF file, a named
            state, or a dict of these by region.
        demag: False for no stray field, or a dict with the keys of the case file's [demag].
        solver: A dict with the keys of the case file's [solver].
        terms: Your own terms; see `Term`.
        surface_anisotropy: Dicts with Ks in J/m², and the surface that has it.
        interfaces: Dicts with two regions, and their coupling (J1 and J2 in J/m², or a share of the exchange).
        columns: More columns for the table, such as "skyrmion_number". A dict, alone or in that list, gives your own
            by name: functions f(m, t) of the state (nodes, 3) and the time in seconds, which return a number.
        probes: Dicts with a `name`, and `points`, `line` or `grid` in the mesh's unit. `sim.probes` gets m there.
        variables: Names for the formulas here and in the stages, such as {"angle": "30 deg"}.
        waveforms: Signals that formulas call, as in "pulse(t)": each name with a CSV file or a pair (times, values).
        threads: The most threads to use. The default is all cores.
        out: A folder to write as `femllg run` does.
        force: Whether to replace a run in that folder.
        progress: Whether to show progress. By default it shows only in a notebook.

    Example:
        sim = femllg.Simulation(mesh, material, m=(1, 0.25, 0.1))
        sim.relax()
        table = sim.evolve("5 ps", B=("-25 mT", "4 mT", 0), table_every="1 ps")
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Materials,
        m: Any = None,
        *,
        demag: Mapping[str, Any] | bool | None = None,
        solver: Mapping[str, Any] | None = None,
        terms: Sequence[Term] = (),
        surface_anisotropy: Tables = (),
        interfaces: Tables = (),
        columns: Columns = (),
        probes: Tables = (),
        variables: Names = None,
        waveforms: Names = None,
        threads: int | None = None,
        out: str | Path | None = None,
        force: bool = False,
        progress: bool | None = None,
    ) -> None:
        began = time.perf_counter()
        if not isinstance(mesh, Mesh):
            raise InputError(f"mesh: expected a Mesh from read_mesh, box, shape or point, not {mesh!r:.60}.")
        self._scope = define(variables, waveforms)
        m, demag, solver, surface_anisotropy, interfaces = scoped(
            (m, demag, solver, surface_anisotropy, interfaces), self._scope
        )
        self.demag = DemagSettings.parse(demag, mesh.is_point, all(mesh.period))
        settings = SolverSettings.parse(solver)
        threads = _thread_count(threads)
        problem = Problem(mesh, material, self.demag, terms, surface_anisotropy, interfaces)
        observables = Observables(problem.field, columns, scoped(probes, self._scope))
        super().__init__(problem, settings, observables, problem.state(m), threads)
        self.constants = FixedConstants(problem.constants)
        self._fingerprint = {"initial state": digest(self.m)}
        if self._probe_places:
            self._fingerprint["probes"] = digest({one.name: one.positions.ravel() for one in self._probe_places})
        self._anew = partial(
            Simulation,
            material=material,
            m=m,
            demag=demag,
            solver=solver,
            terms=terms,
            surface_anisotropy=surface_anisotropy,
            interfaces=interfaces,
            columns=columns,
            probes=probes,
            variables=self._scope,
            threads=threads,
            progress=False,
        )
        if out is not None:
            self.observers.append(RunFolder(out, force))
        if progress or (progress is None and in_notebook()):
            self.observers.append(ProgressDisplay())
        for warning in (*self._problem.warnings, *setting_doubts(settings, self.demag)):
            self._warn(warning)
        self.setup_seconds = time.perf_counter() - began
        self._made = True

    if not TYPE_CHECKING:  # or checkers would accept an assignment to any name

        def __setattr__(self, name: str, value: Any) -> None:
            """An assignment takes effect, or is refused with the right way."""
            if name == "t":
                value = value if isinstance(value, float) else quantity(value, "s", "t")
            elif name == "threads":
                value = _thread_count(value)
            elif not name.startswith("_") and "_made" in vars(self):
                require_effect(name, value, hasattr(self, name), extensible=type(self) is not Simulation)
            super().__setattr__(name, value)

    @property
    def m(self) -> Floats:
        """The magnetisation (nodes, 3) in the order of `mesh.points`. Read-only: assign to `sim.m` to change it.

        Example:
            mz = sim.m[:, 2]
            sim.m = (0, 1, 0)
        """
        m = self._space.to_mesh(self._m)
        m.flags.writeable = False
        return m

    @m.setter
    def m(self, given: Any) -> None:
        self._require_idle("m: cannot be assigned")
        self._m = self._problem.state(scoped(given, self._scope))
        self._abandon_stage()

    def evolve(
        self, /, duration: Quantity | None = None, *, callback: Callback | None = None, **keys: Unpack[EvolveKeys]
    ) -> Table:
        """Integrate the equation of motion, and return this stage's rows.

        Args:
            duration: The time to evolve for, in seconds.
            H, B: The applied field in A/m or in tesla: three numbers, or formulas of x, y, z and t; or dicts of
                fields that add, each with value, file or current, and perhaps region and factor.
            material: Constants that differ in this stage: a dict, perhaps with a region, or a list of them.
            alpha: The damping for this stage, in place of the material's.
            table_every: The time between rows, in seconds. By default there are only a first and a last row.
            snapshot_every: The time between snapshots, in seconds. They need a folder `out`.
            snapshot_fields: More fields for the snapshots: "H_demag" or "j".
            until: A condition on the table's columns, such as "mx < 0", or a function of a row that returns True or
                False. The stage ends, with a row, where it first holds; `duration` is the most that it runs.
            callback: A function that is called with each row, a dict, as soon as it is written.
            temperature: In kelvin.
            zhang_li, slonczewski, spin_orbit: A dict for each torque, as docs/terms.md describes.
            strain, stress: A tensor for the magnetoelastic energy. Stress is in Pa.

        Example:
            table = sim.evolve("5 ps", B=(0, "10*mT*sin(2*pi*t*10*GHz)", 0), table_every="1 ps")
        """
        return self._run("evolve", {"duration": duration, **keys}, callback)

    def relax(self, /, **keys: Unpack[RelaxKeys]) -> Table:
        """Go down to the nearest minimum of the energy, and return its row.

        Args:
            H, B: The applied field in A/m or in tesla: three numbers, or formulas of x, y and z.
            max_torque: The largest |m × H_eff| that counts as rest, in A/m. The default suits the problem's fields.
            alpha: Has no effect, since the way down does not depend on the damping.
            material, snapshot_fields, strain, stress: As in `evolve`.

        Example:
            energy = sim.relax(B=("50 mT", 0, 0))["E_total"][0]
        """
        return self._run("relax", keys)

    def hysteresis(self, /, *, callback: Callback | None = None, **keys: Unpack[HysteresisKeys]) -> Table:
        """Relax at each field of a path, and return a row for each. `reports[-1]` then holds the loop's figures.

        Args:
            H_path, B_path: The corners of the path, in A/m or in tesla.
            steps: The number of field steps on each leg: one number for all, or a list.
            refine: The width to which switching fields are narrowed down, in the unit of the path.
            snapshot_steps: The number of steps between snapshots.
            callback: As in `evolve`.
            H, B: A fixed field beside the path.
            max_torque, alpha, material, snapshot_fields, strain, stress: As in `relax`.

        Example:
            loop = sim.hysteresis(B_path=[(0.5, 0.05, 0), (-0.5, -0.05, 0)], steps=10)
            coercive_field = sim.reports[-1]["coercive_field"]  # A/m
        """
        return self._run("hysteresis", keys, callback)

    def forc(self, /, *, callback: Callback | None = None, **keys: Unpack[ForcKeys]) -> Table:
        """Measure first-order reversal curves, and return a row for each point: branch, H_reversal, H and M in A/m.

        `tables["forc_diagram"]` then holds the FORC diagram.

        Args:
            H_path, B_path: Two fields, in A/m or in tesla: that to which each curve returns, and the last at which
                one turns.
            steps: The number of field steps between the two. A curve turns at each.
            snapshot_steps: The number of curves between snapshots, which show the state at the turn.
            H, B: A fixed field beside the path.
            callback: As in `evolve`.
            max_torque, alpha, material, snapshot_fields, strain, stress: As in `relax`.

        Example:
            curves = sim.forc(B_path=[(0.5, 0.05, 0), (-0.5, -0.05, 0)], steps=3)
        """
        return self._run("forc", keys, callback)

    def modes(self, /, count: int | None = None, **keys: Unpack[ModesKeys]) -> Table:
        """Relax, find the lowest normal modes, and return a row for each: f in Hz, and decay in 1/s.

        `profiles` then holds their shapes.

        Args:
            count: The number of modes.
            band: In place of `count`, the lowest and the highest frequency of the modes, in Hz.
            H_path, B_path, steps: A path of the static field, as in `hysteresis`, with modes at each of its fields.
            k, k_path: On a periodic mesh, a wave vector in rad/m, or the corners of a path of them with `steps`. The
                rows then also hold the group velocity vx, vy, vz in m/s, and decay_length in metres.
            profiles: Whether to keep the modes' shapes. By default a path of the field keeps none, and a path of wave
                vectors those at its corners.
            excite: A dict with `mode` and `angle` (rad). The stage then leaves the state tilted by that mode.
            tolerance: The largest residual of a mode. The default is 1e-4.
            H, B, alpha, zhang_li, slonczewski, spin_orbit: As in `evolve`, but steady.
            max_torque, material, snapshot_fields, strain, stress: As in `relax`.

        Example:
            frequencies = sim.modes(count=3, B=("100 mT", 0, 0))["f"]
        """
        return self._run("modes", {"count": count, **keys})

    def response(self, /, **keys: Unpack[ResponseKeys]) -> Table:
        """Relax, and return a row for each frequency of a weak drive: the power in W, and the complex δ⟨m⟩.

        Args:
            drive_H, drive_B: The amplitude of a field that goes as cos ωt, in A/m or in tesla: what `H` or `B` takes.
            frequencies: A list in Hz, or a dict with `from`, `to` and `count`.
            H_path, B_path, steps: A path of the static field, as in `hysteresis`, with rows at each of its fields.
            k, k_path: On a periodic mesh, the drive goes as cos(ωt − k·r), with k in rad/m as in `modes`.
            profiles: Whether to keep δm at the nodes for each row, in `profiles`. By default it is not kept.
            tolerance: The largest relative error of δm. The default is 1e-3.
            H, B, alpha, zhang_li, slonczewski, spin_orbit: As in `evolve`, but steady.
            max_torque, material, snapshot_fields, strain, stress: As in `relax`.

        Example:
            line = sim.response(drive_B=(0, "1 uT", 0), frequencies={"from": "1 GHz", "to": "20 GHz", "count": 40})
        """
        return self._run("response", keys)

    def barrier(self, /, to: Any = None, **keys: Unpack[BarrierKeys]) -> Table:
        """Relax, find the minimum energy path to another state, and return a row for each of its images.

        `reports[-1]` then holds `barrier` and `barrier_back` in J. With a temperature it also holds
        `attempt_frequency` in Hz and `lifetime` in s. The state stays at the start of the path.

        Args:
            to: The other state: anything that `m` takes. It is relaxed too.
            through: A state, or a list of states, for the first path to pass. By default several paths are tried.
            temperature: In kelvin, for the lifetime.
            images: The number of images from one minimum to the next. The default is 17.
            alpha: The damping for the lifetime, in place of the material's.
            H, B, max_torque, material, snapshot_fields, strain, stress: As in `relax`.

        Example:
            path = sim.barrier(to=(-1, 0, 0), temperature=300)
            barrier = sim.reports[-1]["barrier"]  # J
        """
        return self._run("barrier", {"to": to, **keys})

    def check_stage(self, /, kind: str, **keys: Any) -> dict[str, Any]:
        """Check a stage's keys without solving. Returns the stage as data that JSON can hold.

        Args:
            kind: The name of the stage's method, such as "evolve".
            keys: Its arguments, in the units that it takes.

        Example:
            sim.check_stage("evolve", duration="1 ns", B=(0, 0, "5 mT"))
        """
        with self._threads():
            stage = self._stage(kind, keys)
        self._warn_of(stage)
        return stage.describe()

    def stray_field(self, points: Any) -> Floats:
        """H_demag in A/m at places outside the magnet, in an array of the same shape.

        Args:
            points: Coordinates (..., 3) in the mesh's unit.

        Example:
            above = sim.stray_field([[x, 5, 20] for x in range(0, 21, 5)])
        """
        if self._problem.stray is None:
            raise InputError("stray_field: this needs a mesh with the stray field on.")
        places = coordinates(points, self.mesh)
        self._set_up()
        with using_threads(self.threads):
            field = self._problem.stray.field_at(self._m, places.reshape(-1, 3))
        return np.reshape(field, places.shape)

    def image(self, kind: str, **keys: Unpack[ImageKeys]) -> Image:
        """What a microscope would see of the state: an image with `values`, their `unit`, `x` and `y` (m), and `plot`.

        Args:
            kind: "mfm" for ∂²Bz/∂z² in T/m², "xmcd" for ∫ M·ds along a beam in A, or "lorentz" for the magnetic phase
                of an electron in radians.
            height: Of the MFM tip above the magnet's top, in the mesh's unit or with one. The default is 30 nm.
            tip: "dipole", or "monopole" for ∂Bz/∂z in T/m.
            beam: The direction in which the beam travels, such as (1, 0, 1) or "-z". The default is +z.
            region: The only region that is seen, or a list of them.
            pixels: Their number along the longer side.
            margin: The room around the magnet, in the mesh's unit or with one.
            tile: How many cells of a periodic mesh to show: a number, or one for each periodic axis.

        Example:
            contrast = sim.image("mfm", height="20 nm").values
        """
        return take_image(self.mesh, self.constants["Ms"], self.m, kind, scoped(keys, self._scope))

    def save(self, path: str | Path) -> None:
        """Write the state.

        Args:
            path: A .vtu file gets m and H_eff (A/m) at the nodes. An .ovf file gets M (A/m) on a grid.

        Example:
            sim.save("state.vtu")
        """
        suffix = Path(path).suffix.lower()
        if suffix == ".vtu":
            write_vtu(path, self.mesh, self.fields(), self.t)
        elif suffix in (".ovf", ".omf"):
            from femllg.states import write_ovf

            write_ovf(path, self.mesh, self.m, self.constants["Ms"], t=self.t)
        else:
            raise InputError(f"{path}: cannot tell what to write. Use the ending .vtu or .ovf.")

    def plot(self, file: str | Path | None = None, *, field: Any = None, **options: Any) -> Any:
        """Draw the magnetisation or another field, and return the Matplotlib figure.

        Args:
            file: Where to save the picture, if anywhere.
            field: A name that `fields` takes, or your own numbers or vectors for the nodes or the cells of `mesh`.
            options: Those of `femllg.plot.plot_state`, such as view, color, limits, iso and ax. With `reference`, an
                earlier state, the picture is of m − m₀.

        Example:
            sim.plot("state.png", color="mx")
            sim.plot(field="H_eff", view=(30, 20))
        """
        plot = import_module("femllg.plot")
        if isinstance(field, str) and field == "m-m0" and options.get("reference") is None:
            raise InputError("field: m-m0 needs the state m₀. Keep m0 = sim.m beforehand, and give reference=m0.")
        if field is None or (isinstance(field, str) and field in ("m", "m-m0")):
            return plot.plot_state(self.mesh, self.m, file, **options)
        if isinstance(field, str):
            ((name, field),) = self.fields([field]).items()
            options = {"name": name} | options
        return plot.plot_field(self.mesh, field, file, **options)

    def checkpoint(self, path: str | Path) -> None:
        """Write all that `resume` needs to go on bit for bit.

        Args:
            path: The file to write.

        Example:
            sim.checkpoint("here.npz")
        """
        checkpoint.write(path, self.get_state() | self._recordings.get_state(self.observers), self.fingerprint())

    def resume(self, path: str | Path | None = None) -> None:
        """Go back to a checkpoint of this problem.

        `stage` then tells which stage comes next. If the checkpoint lies within it, calling it goes on from there.

        Args:
            path: A checkpoint, or a run's folder. The default is that of the folder `out`, if it has one yet.

        Example:
            sim.checkpoint("here.npz")
            sim.resume("here.npz")
        """
        folder = next((observer for observer in self.observers if isinstance(observer, RunFolder)), None)
        own = folder and (path is None or folder.path.resolve() in (Path(path).resolve(), Path(path).resolve().parent))
        if folder and own:
            self._return_to_mesh_of(folder.path / CHECKPOINT)
            folder.resume(self)
        elif path is None:
            raise InputError("resume: give the path of a checkpoint, or make the Simulation with out=FOLDER.")
        else:
            path = Path(path) / CHECKPOINT if Path(path).is_dir() else Path(path)
            self._return_to_mesh_of(path)
            state, fingerprint = checkpoint.read(path)
            checkpoint.require_same(fingerprint, self.fingerprint())
            self.set_state(state)
            self._recordings.set_state(state, path.parent)

    def expected_memory(self) -> int:
        """About how many bytes the process will need.

        Example:
            gigabytes = sim.expected_memory() / 1e9
        """
        stray = self._problem.stray.expected_memory() if self._problem.stray else 0
        return _INTERPRETER_BYTES + _BYTES_PER_NODE * self._space.nodes + stray

    def fingerprint(self) -> dict[str, str]:
        """A digest of each part of the problem, by which a checkpoint is known to belong to it.

        Example:
            digest_of_mesh = sim.fingerprint()["mesh"]
        """
        if "mesh" not in self._fingerprint:
            solver = {f"solver.{key}": digest(value) for key, value in self.solver.as_dict().items()}
            self._fingerprint |= self._problem.fingerprint() | solver | {"columns": digest(self.columns)}
        return self._fingerprint

    def __repr__(self) -> str:
        mean = ", ".join(f"{value:.4f}" for value in self._space.mean(self._m))
        progress = f"{self.stage} stages done, t = {pretty(self.t, 's')}"
        return f"<Simulation: {len(self.mesh.points)} nodes, {progress}, ⟨m⟩ = ({mean})>"


def _thread_count(given: Any) -> int:
    return thread_limit() if given is None else min(whole(given, "threads"), thread_limit())
