"""`python -m odered_cli`, the same as `odered`."""

from odered_cli.commands.main import main

if __name__ == "__main__":
    main(prog_name="odered")
