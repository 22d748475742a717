"""Names from mumax3, OOMMF, Ubermag, NumPy and everyday use, and what femllg calls the same thing."""

from collections.abc import Collection

# Our name, the others' names for it, and what else differs. It is offered where our name is among the known ones.
_SAME = (
    ("Ms", "Msat M_sat saturation saturation_magnetisation saturation_magnetization", ""),
    ("Ms", "Js Bs mu0Ms", 'Give it with its unit, as in "1 T".'),
    ("A", "Aex Aexch exchange stiffness exchange_stiffness", ""),
    ("alpha", "damping", ""),
    ("gamma", "gamma0 gamma_G", ""),
    ("gamma", "GammaLL", "That is μ0 × mumax3's GammaLL, or (1 + α²) × OOMMF's gamma_LL."),
    ("Ku", "Ku1 K_uniaxial", ""),
    ("Ku_axis", "anisU u axis easy_axis", ""),
    ("H_bias", "bias exchange_bias H_eb", "It is in A/m; B_bias takes the field in tesla."),
    ("K1", "Kc1 Kc", ""),
    ("K2", "Kc2", ""),
    ("cubic_axes", "anisC1 anisC2 u1 u2 axis1 axis2", "It takes both axes, as [[1, 0, 0], [0, 1, 0]]."),
    ("D_interface", "Dind Di D_int D_interfacial", ""),
    ("D_bulk", "Dbulk Db", ""),
    ("frozen", "frozenspins fixed_spins fixed_subregions fixed", ""),
    ("B", "B_ext B_app B_applied", ""),
    ("H", "H_ext H_app H_applied", "It is in A/m; B takes the field in tesla."),
    ("H_path", "Hrange Hsteps Hmin Hmax", "It lists the corners of the path, in A/m."),
    ("temperature", "Temp T", ""),
    ("duration", "t time run runtime stopping_time", ""),
    ("table_every", "tableautosave", ""),
    ("snapshot_every", "autosave", ""),
    ("steps", "n", ""),
    ("max_torque", "RelaxTorqueThreshold", "It is in A/m, where mumax3's is in tesla."),
    ("max_torque", "stopping_mxHxm", ""),
    ("dt", "FixDt fixed_timestep timestep", ""),
    ("max_dt", "max_timestep", ""),
    ("tolerance", "MaxErr tol", ""),
    ("seed", "ThermSeed uniform_seed", ""),
    ("scheme", "SetSolver method integrator evolver", ""),
    ("enabled", "EnableDemag", ""),
    ("periodic", "PBC SetPBC bc", ""),
    ("cells", "GridSize SetGridSize n", ""),
    ("cell_size", "cell SetCellSize", ""),
    ("m", "m0 m_init", ""),
    ("P", "Pol polarisation polarization", ""),
    ("beta", "xi", ""),
    ("p", "FixedLayer mp polariser polarizer", ""),
    ("epsilon_prime", "eps_prime", ""),
    ("thickness", "FreeLayerThickness", ""),
    ("damping_like", "theta_SH spin_hall_angle", ""),
    ("J1", "sigma", "It is twice OOMMF's and Ubermag's sigma."),
    ("J2", "sigma2", "It is twice OOMMF's and Ubermag's sigma2."),
    ("zhang_li", "Anv_SpinTEvolve", ""),
    ("slonczewski", "Oxs_SpinXferEvolve", ""),
    ("relax", "minimize minimise min MinDriver Oxs_MinDriver", ""),
    ("evolve", "run TimeDriver Oxs_TimeDriver dynamics llg", ""),
    ("hysteresis", "HysteresisDriver loop", ""),
    ("skyrmion_number", "ext_topologicalcharge topological_charge", ""),
    ("random", "RandomMag", ""),
    ("skyrmion", "NeelSkyrmion BlochSkyrmion", 'Its helicity is "neel" or "bloch".'),
    ("remove_charges", "ext_rmSurfaceCharge", "It takes m at each end, as { xmin = [1, 0, 0], xmax = [-1, 0, 0] }."),
    ("vortex_wall", "VortexWall", ""),
    ("wall", "TwoDomain domain_wall", ""),
    ("disc", "disk circle", ""),
    ("centre", "center", ""),
    ("asin", "arcsin", ""),
    ("acos", "arccos", ""),
    ("atan", "arctan", ""),
    ("atan2", "arctan2", ""),
    ("log", "ln", ""),
    ("abs", "fabs", ""),
    *((part, f"e{part}", "") for part in ("xx", "yy", "zz", "yz", "xz", "xy")),
)

# Names with no single counterpart: a known name that shows where we are, the others' names, and the way here.
_OTHERWISE = (
    ("Ku", "K anisotropy", "Uniaxial anisotropy is Ku with Ku_axis, and cubic anisotropy is K1 and K2."),
    ("Ku", "D DMI", "The DMI constant is D_bulk (class T or O) or D_interface (class Cnv)."),
    ("Ku", "Ku3 Kc3 K3", "femllg has no anisotropy of this order."),
    ("Ku", "B H B_ext H_ext", "The applied field is the key B (tesla) or H (A/m) of a stage."),
    ("Ku", "Temp T temperature", "The temperature is the key temperature of an evolve stage."),
    ("Ku", "Ks", "Ks is a key of [[surface_anisotropy]]."),
    ("Ku", "J Pol xi Lambda EpsilonPrime FixedLayer", "A current goes in a stage's zhang_li or slonczewski table."),
    ("B", "field Zeeman", "The applied field is B (tesla) or H (A/m)."),
    ("zhang_li", "J Pol xi Lambda EpsilonPrime FixedLayer", "A current goes in a table: zhang_li or slonczewski."),
    ("snapshot_fields", "Ku Ku2 K1 K2 A D_bulk D_interface", "A stage changes constants as material = { Ku = ... }."),
    ("zhang_li", "n steps", "Give the time between rows as table_every, and between snapshots as snapshot_every."),
    ("beta", "u", "Give the current density: with P = 1, j = −u e Ms (1 + beta²)/μ_B."),
    ("sqrt", "pow", "Write a power as a^b."),
    ("sqrt", "log10", "Write log(x)/log(10)."),
    ("sqrt", "heaviside step", "A condition is 1 or 0: write (t > 1*ns)."),
    ("vortex", "uniform", "Give a uniform state as three numbers, such as m = [1, 0, 0]."),
)


def translation(name: str, known: Collection[str]) -> str | None:
    """A sentence that says how this name is written among the known ones, if it is one of the others'."""
    for ours, theirs, remark in _SAME:
        if ours in known and _is_among(name, theirs):
            return f"Did you mean '{ours}'? {remark}".strip()
    return next((way for place, theirs, way in _OTHERWISE if place in known and _is_among(name, theirs)), None)


def counterpart(name: str, known: Collection[str]) -> str | None:
    """The known name for one of the others', if there is a single one."""
    return next((ours for ours, theirs, _ in _SAME if ours in known and _is_among(name, theirs)), None)


def _is_among(name: str, names: str) -> bool:
    return _fold(name) in _fold(names).split()


def _fold(name: str) -> str:
    return name.lower().replace("_", "").replace("-", "")
