"""The entry points, which check the arguments and drive the compiled loop."""
