"""What one geometry does in a way of its own for one method, behind an interface that the method uses."""
