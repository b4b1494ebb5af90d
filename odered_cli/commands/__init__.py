"""One thin file per command. Heavy libraries are imported late, to keep `--help` quick."""
