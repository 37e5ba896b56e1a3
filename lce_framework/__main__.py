"""`python -m lce_framework` is the `lce` command."""

from lce_framework.cli import main

if __name__ == "__main__":
    main()
