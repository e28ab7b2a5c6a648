"""FIX 4.2 order entry. docs/fix.md describes the dialect."""
