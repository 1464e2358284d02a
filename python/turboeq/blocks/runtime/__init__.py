"""What the blocks share: buffering, tags, messages, threads, failure and warm-up."""
