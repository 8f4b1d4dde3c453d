"""PostgreSQL: the backend with its time limits, set-based SQL, locks, guards and backups."""
