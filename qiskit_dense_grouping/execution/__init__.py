"""The modules that pickles of release 0.1.0 name, so that those pickles still load.

Each class here only takes in a pickle's attributes, which ``pickles.py`` then reads.
"""

import sys
from types import ModuleType

for _module, _class in (
    ("budget", "Budget"),
    ("calibration", "Calibration"),
    ("learning", "Lesson"),
):
    _name = f"{__name__}.{_module}"
    sys.modules[_name] = ModuleType(_name)
    setattr(sys.modules[_name], _class, type(_class, (), {"__module__": _name}))
