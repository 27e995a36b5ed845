"""What is estimated from the recorded traces before any method runs."""
