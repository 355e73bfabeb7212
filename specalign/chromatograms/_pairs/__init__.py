"""The work on one pair of groups, done for a batch of pairs at a time."""
