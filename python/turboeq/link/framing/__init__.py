"""Transmissions of any length: joining one, cutting out its blocks, and finding its bytes."""
