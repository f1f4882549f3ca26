"""From recordings to a checkpoint: splits, examples, the training loop and fine-tuning."""
