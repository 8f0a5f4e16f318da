"""The chain ladder, and its errors in closed form."""
