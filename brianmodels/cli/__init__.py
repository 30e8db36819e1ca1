"""The `brianmodels` command. Nothing here imports Brian2 until a command runs."""
