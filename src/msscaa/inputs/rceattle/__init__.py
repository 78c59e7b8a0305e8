"""Reads the workbooks of Rceattle, of versions 2 to 4. specs/inputs.md says how each part maps."""
