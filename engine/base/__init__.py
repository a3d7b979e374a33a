"""What every stage uses: options, file stamps, the cache, locks, and the record of reads."""
