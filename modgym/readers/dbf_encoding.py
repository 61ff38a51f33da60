"""The encoding of a shapefile's table, which a .cpg file beside it may name."""

import codecs
import re

from modgym.readers.remarks import Remarks

_LANGUAGE_DRIVER_AT = 29
_BY_LANGUAGE_DRIVER = {
    0x01: "cp437",
    0x02: "cp850",
    0x03: "cp1252",
    0x13: "cp932",
    0x26: "cp866",
    0x4D: "cp936",
    0x4E: "cp949",
    0x4F: "cp950",
    0x57: "cp1252",
    0x64: "cp852",
    0x65: "cp866",
    0xC8: "cp1250",
    0xC9: "cp1251",
    0xCA: "cp1254",
    0xCB: "cp1253",
}
"""The code pages for which the commoner values of a byte in the dBASE header stand."""
_WINDOWS_NUMBERS = {"65001": "utf-8", "20866": "koi8-r", "54936": "gb18030", "28605": "iso8859-15"}
_WESTERN = ("cp1252", "iso8859-1")


def dbf_encoding(dbf: bytes, cpg: bytes | None, remarks: Remarks) -> str:
    """The codec that `cpg` names. Failing that: UTF-8 if it fits, the header's code page, or Windows-1252."""
    header_bytes = int.from_bytes(dbf[8:10], "little")
    records = dbf[header_bytes:]
    as_utf_8 = records.decode("utf-8", "replace")
    broken = as_utf_8.count("\ufffd")
    whole = len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf_8))
    label = re.sub(r"[^ -~]", "", (cpg or b"").decode("latin-1")).strip()
    declared = _codec(label)
    if declared in _WESTERN and whole and not broken:
        return "utf-8"  # Western text is next to never valid UTF-8 by chance, so the label is stale
    if declared and declared != "utf-8":
        return declared
    if broken <= whole:  # a field's fixed width may cut a character in two
        return "utf-8"
    driver = dbf[_LANGUAGE_DRIVER_AT]
    guess = _BY_LANGUAGE_DRIVER.get(driver, "cp1252")
    if label or driver not in _BY_LANGUAGE_DRIVER:
        cause = f"its .cpg file says '{label:.30}'" if label else "no .cpg file names its encoding"
        remarks.warnings.append(
            f"the .dbf file is not UTF-8, and {cause}, so it is read as {guess}. "
            "If names look wrong, write the right code page, such as 1250, in the .cpg file."
        )
    return guess


def _codec(label: str) -> str | None:
    """Python's name for an encoding as GIS programs write it: UTF8, 1252, ANSI 1252, 88591, ISO-8859-1, Big5."""
    compact = re.sub(r"[\W_]", "", label.lower())
    if iso := re.fullmatch(r"(?:iso)?8859(\d+)|2859(\d)", compact):
        label = f"iso8859-{iso[1] or iso[2]}"
    elif page := re.fullmatch(r"(?:ansi|oem|cp|ibm|windows|win|codepage)*(\d+)", compact):
        label = _WINDOWS_NUMBERS.get(page[1], f"cp{page[1]}")
    try:
        # Numbers and padding are ASCII in every .dbf file, which rules out UTF-16 and codecs that are not for text.
        return codecs.lookup(label).name if b"10 ".decode(label) == "10 " else None
    except (LookupError, ValueError):
        return None
