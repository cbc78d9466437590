"""`python -m pyomo_facloc` is the `facloc` command."""

from pyomo_facloc.cli.app import main

if __name__ == "__main__":
    main()
