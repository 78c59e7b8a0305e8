"""`python -m msscaa`."""

from msscaa.cli.main import main

main()
