"""The checks that span several tables or processes, and turn the inputs into a Design."""
