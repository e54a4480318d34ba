"""What the user is shown: the result, the progress and the plot."""
