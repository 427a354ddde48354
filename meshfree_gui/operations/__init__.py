"""What can be done with a project. The window and the command line share it, and it has no Qt."""
