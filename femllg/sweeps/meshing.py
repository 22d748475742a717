"""Meshing once for all the runs that share a [mesh] table."""

import json
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from femllg.case.build import mesh_of, with_names
from femllg.case.case import Case
from femllg.case.fineness import kind_of
from femllg.errors import InputError
from femllg.inputs.scope import described, leaves, texts
from femllg.mesh.shapes.memo import Memo, remembering


class SharedMeshes:
    """Gmsh's answers for each [mesh] table. A run whose mesh still differs, as by its material, meshes for itself."""

    def __init__(self, cases: Iterable[Case]) -> None:
        self._runs = Counter(filter(None, map(self.name, cases)))
        self._memos: dict[str, Memo] = {}

    @staticmethod
    def name(case: Case) -> str:
        """The [mesh] table as text, with the values of the variables that it uses. Empty if Gmsh is not needed."""
        table = case.tables["mesh"]
        if kind_of(table) != "gmsh":
            return ""
        with suppress(InputError):
            table = with_names(case)[0].tables["mesh"]
        return json.dumps(
            [table, [described(text) for _, value in leaves(table) for text in texts(value)]], default=str
        )

    def memo(self, case: Case) -> Memo:
        """What is known so far of this case's mesh."""
        return self._memos.setdefault(self.name(case), {})

    def take(self, case: Case) -> Memo:
        """Hand over the answers for this case's table, once. A mesh that only one run needs is left to its worker."""
        name = self.name(case)
        memo = self._memos.pop(name, {})
        if self._runs.pop(name, 0) > 1 and not memo:
            with suppress(InputError), remembering(memo):  # each run reports the fault itself
                mesh_of(case)
        return memo
