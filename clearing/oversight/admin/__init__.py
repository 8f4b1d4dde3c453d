from clearing.oversight.admin import records  # noqa: F401  (importing registers the pages)
