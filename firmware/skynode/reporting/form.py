"""A line with question marks for blanks. A node uses `speller`: this is for released programs."""

from ..compat import const

# A blank's kind is a number's count of decimals, or one of these.
TEXT = const(10)
ABSENT = const(11)  # The key before it goes too.


class Form:
    def __init__(self, template: bytes) -> None:
        self._start, *self._keys = template.split(b"?")
        self.texts = [b""] * len(self._keys)
        self.kinds = bytearray(bytes((TEXT,)) * len(self._keys))

    def number(self, blank: int, value: int, kind: int) -> int:
        """`value` is in units of 10**-kind."""
        whole, part = divmod(abs(value), 10**kind)
        decimals = b"." + (b"%d" % (10**kind + part))[1:] if kind else b""
        sign = b"-" if value < 0 else b""
        self.texts[blank] = sign + b"%d" % whole + decimals
        self.kinds[blank] = kind
        return 0

    def real(self, blank: int, value: float, digits: int) -> None:
        """With so many significant digits, six or seven."""
        self.texts[blank], self.kinds[blank] = (b"%.7g" if digits == 7 else b"%.6g") % value, TEXT

    def filled(self) -> bytes:
        line = self._start
        for text, kind, key in zip(self.texts, self.kinds, self._keys):
            line = (line[: line.rfind(b",")] if kind == ABSENT else line + text) + key
        return line
