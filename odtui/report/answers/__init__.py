"""What the commands that store no run have to say, and the answer of `odtui fit`."""
