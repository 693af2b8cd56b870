"""Lab Streaming Layer: finding, receiving, sending and recording live streams."""
