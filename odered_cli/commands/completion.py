"""`odered completion`: tab completion for the shell."""

import click


@click.command("completion")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def command(context: click.Context, shell: str) -> None:
    """Print the script that turns on tab completion in a shell.

    \b
    Examples:
      eval "$(odered completion bash)"    # in ~/.bashrc
      eval "$(odered completion zsh)"     # in ~/.zshrc, after compinit
      odered completion fish > ~/.config/fish/completions/odered.fish
    """
    from click.shell_completion import BashComplete, FishComplete, ZshComplete

    from odered_cli.output.destination import open_output

    completer = {"bash": BashComplete, "zsh": ZshComplete, "fish": FishComplete}[shell]
    with open_output(None) as stream:
        stream.write(completer(context.find_root().command, {}, "odered", "_ODERED_COMPLETE").source())
