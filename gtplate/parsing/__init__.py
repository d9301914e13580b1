"""From a lab's files to a design and wells: bytes to `text`, to a `table`, to either reader."""
