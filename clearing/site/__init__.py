"""What spans the apps: menus, search, approvals, monitoring and loading files."""
