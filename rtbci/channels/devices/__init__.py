"""What is known of particular caps and boards."""
