from clearing.day.admin import closes  # noqa: F401  (importing registers the pages)
