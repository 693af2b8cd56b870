"""What a marker says, in each of the forms that it comes in."""
