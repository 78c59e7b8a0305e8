"""Outside estimates of M or Z, such as a tagging study's, as data."""
