"""Comments, whose encoding most formats leave unsaid."""


def decode_text(data: bytes | None) -> str | None:
    """Decode as UTF-8 if that is valid, and otherwise as Latin-1. Return None for no text."""
    data = (data or b"").rstrip(b"\0")
    try:
        return data.decode() or None
    except UnicodeDecodeError:
        return data.decode("latin-1")
