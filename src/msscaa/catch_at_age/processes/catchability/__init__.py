"""Survey catchability, q: the ratio of an index to the abundance that the survey selects."""
