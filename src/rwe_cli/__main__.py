"""`python -m rwe_cli`."""

from rwe_cli.cli import main

if __name__ == "__main__":
    main()
