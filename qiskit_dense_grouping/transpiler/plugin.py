"""The ``dense_grouping`` plugin for the transpiler's init stage."""

from __future__ import annotations

from qiskit.transpiler import PassManager, PassManagerConfig
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)

from .append_rotation import AppendRotation


class DenseGroupingInit(PassManagerStagePlugin):
    """Append each tagged circuit's rotation, then run Qiskit's default init stage."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        """Return the stage. The later ones lay out, route and translate the rotation too."""
        stage = PassManager([AppendRotation()])
        default = PassManagerStagePluginManager().get_passmanager_stage(
            "init", "default", pass_manager_config, optimization_level
        )
        if default is not None:
            stage += default
        return stage
