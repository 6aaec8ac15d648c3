"""The name under which plans that release 0.2.0 pickled hold their model of the gates."""

from .gate_model import GateModel

GatePrice = GateModel
