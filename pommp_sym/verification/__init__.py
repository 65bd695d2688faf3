"""Where the symbolic and the numeric layer meet, and must agree."""
