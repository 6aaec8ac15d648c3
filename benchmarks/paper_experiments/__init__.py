"""The paper's experiments, one a module.

Each has a ``TITLE`` and three functions: ``measure(quick)`` yields rows of plain numbers, and
``tables(rows)`` and ``draw(rows)`` present them. Constants named ``PAPER_*`` are quoted from the
paper; every other result is measured.
"""

EXPERIMENTS = (
    "circuits",
    "rotation_depth",
    "runtime_model",
    "femtouniverse_groups",
    "accuracy",
    "vqe_time",
    "thinning",
    "grouping_cost",
)
