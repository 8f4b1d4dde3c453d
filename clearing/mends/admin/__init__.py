from clearing.mends.admin import breaks, mends  # noqa: F401  (importing registers the pages)
