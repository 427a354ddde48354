"""What every part of the engine uses: array types, errors, progress, and limits on memory."""
