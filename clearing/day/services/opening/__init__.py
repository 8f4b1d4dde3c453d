"""Taking over another system's books as of one of its closes. Until the first close here, either file can be replaced."""
