"""Files in and out: decoding, model files, and safe writing."""
