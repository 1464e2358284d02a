"""The HF serial-tone standards."""
