"""What is done with a finished run: maps, scores, exports, evaluation and training."""
