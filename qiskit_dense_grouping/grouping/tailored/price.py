"""The name by which plans that release 0.2.0 pickled know :class:`GateModel`."""

from .gate_model import GateModel

GatePrice = GateModel
