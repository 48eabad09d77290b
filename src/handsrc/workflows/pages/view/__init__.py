"""One offline page on which to look at a flood."""
