"""`python -m tmsrt`."""

from tmsrt.cli import main

main()
