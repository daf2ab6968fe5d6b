"""`python -m xrcycles` is the command `xrcycles`."""

from xrcycles.cli.command import main

if __name__ == "__main__":
    raise SystemExit(main())
