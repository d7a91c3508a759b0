"""What lies beyond the data: the closest approach to the Moon, and the path before the first step."""
