import core  # noqa: F401  (keeps the released names of modules working)
