"""Methods: frozen options that build a compiled state machine for each run."""
