"""`python -m pmedit`, for where the `pmedit` script is not on the path."""

from pmedit.cli import main

if __name__ == "__main__":
    main()
