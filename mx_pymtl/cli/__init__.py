"""The `mx-pymtl` command. Each subcommand has `add_arguments` and `run`."""
