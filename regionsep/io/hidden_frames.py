"""Frames that a trim has cut from an MP4 or MOV, but that its edit list only hides.

A trim without re-encoding keeps the frames that others are decoded from. A copy of such a picture
would still hold what the user has cut, so the frames that are shown are encoded again.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

_QUALITY = {
    "libx264": {"crf": "16", "preset": "fast"},
    "libx265": {"crf": "16", "preset": "fast", "x265-params": "log-level=error"},
    "libsvtav1": {"crf": "20"},
    "libvpx-vp9": {"crf": "18", "cpu-used": "4"},
}
"""For each encoder, a constant quality at which the loss is hard to see."""
_ENCODERS = {"h264": "libx264", "hevc": "libx265", "av1": "libsvtav1", "vp9": "libvpx-vp9"}
_BIT_RATE_FACTOR = 2
"""Any other encoder gets this many times the bits that the picture had."""


class Trim(NamedTuple):
    """Of one picture stream."""

    last_shown: int
    """The packet's place in the stream. Those after it can simply be left out."""
    hides_frames: bool
    """Whether the packets up to there hold frames that are not shown."""


def find_trim(packets: Iterable[Any]) -> Trim:
    """FFmpeg marks the hidden packets, and starts its clock anew at each cut."""
    trim = Trim(-1, False)
    has_hidden = False
    before = None
    for number, packet in enumerate(packets):
        is_cut = None not in (before, packet.dts) and packet.dts <= before
        has_hidden = has_hidden or is_cut or packet.is_discard
        before = packet.dts
        if not packet.is_discard:
            trim = Trim(number, has_hidden)
    return trim


def encoder_name(stream: Any) -> str:
    codec = stream.codec_context.codec.canonical_name
    return _ENCODERS.get(codec, codec)


class Reencoder:
    """Turns a picture's packets into new ones of the same codec, which hold only what is shown."""

    def __init__(self, stream: Any, copy: Any) -> None:
        """`copy` is the output's stream. It has the old one's rotation and other boxes."""
        import av

        self._decoder = stream.codec_context
        self._decoder.thread_type = "AUTO"
        encoder: Any = av.CodecContext.create(encoder_name(stream), "w")
        for name in ("width", "height", "pix_fmt", "color_range", "color_primaries", "color_trc"):
            setattr(encoder, name, getattr(self._decoder, name))
        encoder.colorspace = self._decoder.colorspace
        encoder.sample_aspect_ratio = stream.sample_aspect_ratio or 1
        encoder.time_base = stream.time_base
        encoder.framerate = stream.guessed_rate
        encoder.thread_type = "AUTO"
        encoder.flags |= av.codec.context.Flags.global_header
        encoder.options = dict(_QUALITY.get(encoder.name, {}))
        encoder.bit_rate = 0 if encoder.options else _BIT_RATE_FACTOR * (stream.bit_rate or 0)
        encoder.open()
        copy.codec_context.extradata = encoder.extradata
        self._encoder = encoder
        self._durations: dict[int, int] = {}
        self._latest = -(2**63)

    def packets(self, packet: Any | None) -> Iterator[Any]:
        """Those that are ready. None ends the stream. The decoder gives no hidden frame."""
        import av

        for frame in self._decoder.decode(packet):
            frame.pts = self._latest = max(frame.pts, self._latest + 1)
            frame.time_base = self._encoder.time_base
            frame.pict_type = av.video.frame.PictureType.NONE
            self._durations[frame.pts] = frame.duration
            yield from self._encoded(frame)
        if packet is None:
            yield from self._encoded(None)

    def _encoded(self, frame: Any | None) -> Iterator[Any]:
        for packet in self._encoder.encode(frame):
            packet.duration = self._durations.pop(packet.pts, 0)
            yield packet
