"""Messages in the Schema Registry's framing: a zero byte, a schema's id in four, and a payload."""

from worker.model.bad_event import BadEventError

_HEADER_BYTES = 5
_AVRO_STARTS = {b"Obj\x01": "an Avro container file", b"\xc3\x01": "a single Avro object"}
_FIXED_BYTES = {1: 8, 5: 4}  # by Protobuf's wire type
_VARINT, _DELIMITED = 0, 2


def unframed(message: bytes) -> bytes:
    """The JSON in a framed message, or any other message as it is. No registry is asked."""
    framed = message[:1] == b"\0" and message[_HEADER_BYTES:].lstrip()[:1] in (b"{", b"[")
    return message[_HEADER_BYTES:] if framed else message


def refuse_if_binary(message: bytes) -> None:
    """For a message that is not JSON. Without its schema, its format can only be inferred."""
    what = next((name for start, name in _AVRO_STARTS.items() if message.startswith(start)), None)
    # Text in UTF-16 starts with one zero, and in UTF-32 has three after its first character.
    if (
        message[:2] == b"\0\0"
        and message[_HEADER_BYTES:].strip(b"\0")
        and message[3:7] != b"{\0\0\0"
    ):
        kind = "Protobuf" if _is_protobuf(message[_HEADER_BYTES:]) else "Avro"
        schema = int.from_bytes(message[1:_HEADER_BYTES])
        what = f"{kind} in the Schema Registry's framing, with the schema id {schema}"
    if what:
        raise BadEventError(
            "unsupported_format", f"the message appears to be {what}: send JSON, framed or not"
        )


def _is_protobuf(payload: bytes) -> bool:
    """Whether it is a list of message indexes, and then whole fields in ascending order."""
    try:
        zigzag, at = _varint(payload, 0)
        for _ in range(zigzag // 2):
            at = _varint(payload, at)[1]
        last_field = 0
        while at < len(payload):
            tag, at = _varint(payload, at)
            field, wire_type = divmod(tag, 8)
            if field < max(1, last_field):
                return False
            if wire_type in (_VARINT, _DELIMITED):
                value, at = _varint(payload, at)
                at += value if wire_type == _DELIMITED else 0
            else:
                at += _FIXED_BYTES[wire_type]
            last_field = field
    except LookupError:
        return False
    return at == len(payload) and last_field > 0 and zigzag % 2 == 0


def _varint(payload: bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = 0
    for count, byte in enumerate(payload[at : at + 10]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    raise IndexError
