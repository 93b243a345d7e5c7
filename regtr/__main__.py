"""`python -m regtr`."""

from regtr.cli import main

if __name__ == "__main__":
    main()
