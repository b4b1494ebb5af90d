"""`odered examples`: the gallery."""

import click


def _complete_name(context: click.Context, parameter: click.Parameter, typed: str) -> list[str]:
    from odered_cli.examples import example_paths

    return [name for name in example_paths() if name.startswith(typed)]


@click.command("examples")
@click.argument("name", required=False, shell_complete=_complete_name)
def command(name: str | None) -> None:
    """List the example problems, or print the one called NAME.

    \b
    Examples:
      odered examples
      odered examples abraham_lorentz > orbit.yaml
      odered examples abraham_lorentz | odered run -
    """
    from odered_cli.examples import example_path, example_paths, example_title
    from odered_cli.output.destination import open_output

    with open_output(None) as stream:
        if name is not None:
            stream.write(example_path(name).read_text(encoding="utf-8"))
            return
        paths = example_paths()
        width = max(map(len, paths), default=0)
        for known, path in paths.items():
            stream.write(f"{known:<{width}}  {example_title(path)}".rstrip() + "\n")
