"""Tells formats apart by their first bytes."""

import re
from typing import NamedTuple


class Signature(NamedTuple):
    """How a format begins, and what reads it if libsndfile cannot."""

    name: str
    start: bytes
    demuxer: str
    """FFmpeg's name for it. Only formats that hold their own audio are here: no playlists, no references."""
    is_distinct: bool = False
    """Whether the pattern is too long to occur by chance, so that meeting it again means a second file."""

    @property
    def pattern(self) -> re.Pattern[bytes]:
        """The compiled form of `start`. It is made on first use, so that the program starts sooner."""
        return re.compile(self.start, re.DOTALL)


_SIGNATURES = (
    Signature("WAV", rb"RIFF....WAVE", "wav", is_distinct=True),
    Signature("RF64", rb"RF64....WAVE", "wav", is_distinct=True),
    Signature("W64", rb"riff\x2e\x91\xcf\x11\xa5\xd6", "w64", is_distinct=True),
    Signature("FLAC", rb"fLaC[\0\x80]\0\0\x22", "flac", is_distinct=True),
    Signature("Ogg", rb"OggS\0[\x02\x06]\0{8}", "ogg", is_distinct=True),
    Signature("AIFF", rb"FORM....AIF[FC]", "aiff", is_distinct=True),
    Signature("AU", rb"\.snd\0\0", "au", is_distinct=True),
    Signature("CAF", rb"caff\0\x01\0\0", "caf", is_distinct=True),
    Signature("SPHERE", rb"NIST_1A\n", "nistsphere", is_distinct=True),
    Signature("3GP", rb"\0\0\0.ftyp3g", "mov", is_distinct=True),
    Signature("M4A/MP4", rb"\0\0\0.ftyp", "mov", is_distinct=True),
    Signature("QuickTime", rb"....(?:moov|mdat)|\0\0\0.(?:wide|free|skip)", "mov"),
    Signature("WebM/Matroska", rb"\x1a\x45\xdf\xa3.{1,48}(?:webm|matroska)", "matroska", is_distinct=True),
    Signature("AAC", rb"\xff[\xf0\xf1\xf8\xf9]", "aac"),
    Signature("AMR", rb"#!AMR(?:-WB)?\n", "amr", is_distinct=True),
    Signature("WMA", rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11", "asf", is_distinct=True),
    Signature("AVI", rb"RIFF....AVI ", "avi", is_distinct=True),
    Signature("FLV", rb"FLV\x01.\0\0\0\x09", "flv", is_distinct=True),
    Signature("MPEG-TS", rb"(?:\x47.{187}){2}\x47|(?:....\x47.{187}){2}....\x47", "mpegts"),
    Signature("MPEG-PS", rb"\0\0\x01\xba", "mpeg"),
    Signature("AC-3", rb"\x0b\x77...[\x00-\x57]", "ac3"),
    Signature("E-AC-3", rb"\x0b\x77...[\x58-\x87]", "eac3"),
    Signature("WavPack", rb"wvpk", "wv"),
    Signature("Monkey's Audio", rb"MAC .\x0f", "ape"),
    Signature("DSS", rb"[\x02\x03]dss", "dss"),
    Signature("shorten", rb"ajkg", "shn"),
)
_PLAYLIST = rb"(?is)(?:\xef\xbb\xbf)?\s*(?:#EXTM3U|\[playlist\]|ffconcat |v=0\r?\n|<asx|<\?xml.*<MPD)"


def identify(head: bytes) -> Signature | None:
    """The format of a file that begins with these 512 bytes. MP3 has no signature."""
    return next((signature for signature in _SIGNATURES if signature.pattern.match(head)), None)


def is_playlist(head: bytes) -> bool:
    """Whether the file only names other files or addresses."""
    return bool(re.match(_PLAYLIST, head))


def tag_size(head: bytes) -> int:
    """The bytes of the ID3 or APE tag that begins here, or 0."""
    if re.match(rb"ID3[\x02-\x04]..[\0-\x7f]{4}", head, re.DOTALL):  # its size has 7 bits a byte
        return (20 if head[5] & 0x10 else 10) + sum(byte << 7 * at for at, byte in enumerate(head[9:5:-1]))
    if head.startswith(b"APETAGEX") and len(head) >= 24:
        return 32 + (int.from_bytes(head[12:16], "little") if head[23] & 0x20 else 0)
    return 128 if head.startswith(b"TAG") else 0
