"""A fleet's yearly catch, and a survey's yearly index."""
