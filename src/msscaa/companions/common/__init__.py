"""What all companion models share: their tables, their fit and their result."""
