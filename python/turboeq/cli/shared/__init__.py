"""What subcommands share: arguments, devices, progress and reports."""
