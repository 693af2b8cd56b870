"""The record in forms that other programs read: a spreadsheet, and a BIDS data set."""
