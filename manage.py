#!/usr/bin/env python
"""The `contraparte` command, from a checkout."""

from clearing.cli import main

if __name__ == "__main__":
    main()
