"""`brianmodels mnist`."""

import typer

from protocols.mnist.commands.runs import predict_command, show_command, test_command
from protocols.mnist.commands.studies import compare_command, sweep_command
from protocols.mnist.commands.training import train_command

app = typer.Typer(help="Train and test the unsupervised STDP network.", no_args_is_help=True)
app.command("train")(train_command)
app.command("test")(test_command)
app.command("predict")(predict_command)
app.command("show")(show_command)
app.command("compare")(compare_command)
app.command("sweep")(sweep_command)
