"""What a worker makes its steps with: a stepper, a pace, and the records that it has written."""
