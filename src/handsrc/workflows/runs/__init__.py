"""Open what was built, one run or a whole batch, as one list of reaches."""
