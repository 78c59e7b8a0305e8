"""Reads the workbooks of Rceattle, versions 2 to 4. specs/rceattle.md says how each part maps."""
