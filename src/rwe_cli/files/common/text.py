"""Comments, whose encoding most formats leave unsaid."""


def decode_text(data: bytes | None) -> str | None:
    """UTF-8 if it is valid as such, else Latin-1; None if there is no text."""
    data = (data or b"").rstrip(b"\0")
    try:
        return data.decode() or None
    except UnicodeDecodeError:
        return data.decode("latin-1")
