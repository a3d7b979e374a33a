"""The one digest, for telling whether text, data or a file is still what it was."""

from xxhash import xxh3_128, xxh3_128_hexdigest


def digest_bytes(data: bytes) -> str:
    return xxh3_128_hexdigest(data)


def digest(*parts: object) -> str:
    """Digest values by their `repr`, which must be the same in every process."""
    return xxh3_128_hexdigest(ascii(parts).encode())


def digest_file(path: str) -> str:
    state = xxh3_128()
    with open(path, "rb") as file:
        while chunk := file.read(1 << 20):
            state.update(chunk)
    return state.hexdigest()
