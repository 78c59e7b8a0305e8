"""The random walks that M1 and catchability may follow."""
