"""Inputs as they would have been typed in an earlier year."""


def truncated(assessment, last_year, settings=None):
    """Rows after the year are deleted, and so is each diet record that reaches past it."""
    tables = {"diet": assessment.diet[assessment.diet.last_year <= last_year]}
    for name in ("biology", "catch", "index", "ages", "parameters"):
        table = getattr(assessment, name)
        tables[name] = table[table.year.fillna(0) <= last_year] if "year" in table else table
    return assessment.replace({"last_year": last_year} | (settings or {}), **tables)
