"""The statement that reconciles: one stream of lines, which the portal, the API and the files all show."""
