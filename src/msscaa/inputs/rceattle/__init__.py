"""Reads the workbooks of Rceattle, of versions 2 to 4. specs/rceattle.md says how each part maps."""
