"""The benchmark: each figure beside a baseline from the same run, on invented markets."""
