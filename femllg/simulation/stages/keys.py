"""The keys that each kind of stage takes. They are the arguments of its method, as checkers and editors see them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict

from femllg.inputs.values import Field, Quantity
from femllg.model.tables import Tables


class StageKeys(TypedDict, total=False):
    H: Field
    B: Field
    strain: Any
    stress: Any
    alpha: Field
    material: Tables | None
    snapshot_fields: str | Sequence[str] | None


class EvolveKeys(StageKeys, total=False):
    table_every: Quantity | None
    snapshot_every: Quantity | None
    until: str | Callable[[Mapping[str, float]], bool] | None
    temperature: Field
    zhang_li: Tables | None
    slonczewski: Tables | None
    spin_orbit: Tables | None


class RelaxKeys(StageKeys, total=False):
    max_torque: Quantity | None


class ForcKeys(RelaxKeys, total=False):
    H_path: Any
    B_path: Any
    steps: int
    snapshot_steps: int | None


class HysteresisKeys(RelaxKeys, total=False):
    H_path: Any
    B_path: Any
    steps: int | Sequence[int]
    refine: Quantity | None
    snapshot_steps: int | None


class SmallMotionKeys(RelaxKeys, total=False):
    H_path: Any
    B_path: Any
    k: Any
    k_path: Any
    steps: int | Sequence[int]
    tolerance: float
    profiles: bool
    zhang_li: Tables | None
    slonczewski: Tables | None
    spin_orbit: Tables | None


class ModesKeys(SmallMotionKeys, total=False):
    band: Sequence[Quantity]
    excite: Mapping[str, Quantity]


class ResponseKeys(SmallMotionKeys, total=False):
    drive_H: Field
    drive_B: Field
    frequencies: Any


class BarrierKeys(RelaxKeys, total=False):
    through: Any
    temperature: Quantity | None
    images: int
