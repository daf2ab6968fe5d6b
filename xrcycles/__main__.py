"""`python -m xrcycles` is the command `xrcycles`."""

from xrcycles.cli.command import run

if __name__ == "__main__":
    run()
