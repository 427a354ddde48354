"""What every window is built from: a context, commands that act on it, and a frame for both."""
