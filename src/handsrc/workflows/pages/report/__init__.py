"""The page on which to judge the curves of a run."""
