"""A participant's record: plain files that hold every visit."""
