"""What a lab gets back: pooling sheets, and a decoded plate as words, files and a page."""
