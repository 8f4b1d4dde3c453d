"""Trade capture and drop copies in FIX 4.4. docs/fix.md has the rules of engagement."""
