"""A fit as tidy tables: building, saving, loading and summarizing."""
