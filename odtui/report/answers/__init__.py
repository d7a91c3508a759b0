"""What the commands that store no run have to say."""
