"""Selective hearing, live: from microphones to earphones, along pipes, or on a file.

  regionsep stream --focus 0                  the arrow keys steer, and the space bar locks
  regionsep stream --voices people --follow Mara
  regionsep stream talk.wav --out one.wav --focus 20 --yaw head.csv
  regionsep stream --gain left=-20 right=-20 ambient=-20
  regionsep stream --list-devices
  arecord -f S16_LE -c 2 -r 48000 -t raw | regionsep stream - --out - --rate 48000 | aplay ...
  regionsep stream talk.wav --out focus.wav --gain center=-30

A dash stands for raw stereo samples on standard input or output. The input may also be WAV.
"""

import argparse
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from regionsep.cli.console import printable
from regionsep.cli.options import (
    add_gain,
    add_grouping,
    add_hrtf,
    add_reading,
    add_voices,
    grouping,
    reading,
    voice_encoder,
    voices_folder,
)
from regionsep.errors import InputError

if TYPE_CHECKING:
    from regionsep.dsp.ears import Faults
    from regionsep.live.mix import LiveMix
    from regionsep.live.stream import Stream

_PIPE = "-"
_UNKNOWN_FRAMES = 1 << 40
"""For a pipe. It is so many that a WAV file gets a header for any length."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", nargs="?", metavar="INPUT", help="default: a sound device")
    parser.add_argument("--out", metavar="FILE")
    add_gain(parser)
    add_grouping(parser)
    parser.add_argument(
        "--follow", metavar="NAME", help="keep this known person, wherever they are"
    )
    add_voices(parser)
    parser.add_argument(
        "--yaw", type=Path, metavar="FILE", help="a sensor's log: CSV with seconds and yaw_deg"
    )
    parser.add_argument(
        "--ceiling",
        type=float,
        metavar="DB",
        help="the highest peak, against full scale (default: -20 on a sound device, else 0)",
    )
    parser.add_argument("--model", metavar="M", help="a causal model or its .onnx file")
    add_hrtf(parser)
    add_reading(parser)
    parser.add_argument("--rate", type=int, metavar="HZ", help="of a pipe or a device")
    parser.add_argument("--format", choices=("s16le", "f32le"), default="s16le", help="of a pipe")
    parser.add_argument("--list-devices", action="store_true")
    for flag in ("--input-device", "--output-device"):
        parser.add_argument(flag, type=_device, metavar="D", help="a number, or part of a name")
    parser.add_argument(
        "--host-api", metavar="NAME", help="such as WASAPI or JACK (default: one with little delay)"
    )


def run(options: argparse.Namespace) -> None:
    from regionsep.cli.compass import compass
    from regionsep.live.mix import play_live
    from regionsep.live.sound_devices import choose_devices, list_devices

    if options.voice_encoder and options.focus is None and not options.follow:
        raise InputError("--voice-encoder serves a lock on one person. Add --focus or --follow.")
    if options.follow and options.focus is None:
        options.focus = 0.0
    if (options.voices and not options.follow) or (options.follow and not voices_folder(options)):
        raise InputError("--follow and --voices go together. Give both, or neither.")
    if options.yaw and options.input is None:
        raise InputError("--yaw replays a log beside a recording. Give INPUT and --out.")
    if options.list_devices:
        print("\n".join(map(printable, list_devices())))
    elif (options.input is None) != (options.out is None):
        raise InputError("INPUT and --out go together. Give both, or neither for sound devices.")
    elif options.input is None:
        devices = choose_devices(options.input_device, options.output_device, options.host_api)
        mix = _mix(options, options.rate or devices.sample_rate, live=True)
        _warn_of_sirens(mix)
        play_live(mix, devices, _say, compass)
    else:
        _convert(options)


def _convert(options: argparse.Namespace) -> None:
    from regionsep.cli.compass import compass
    from regionsep.grouping.empty_focus import FocusWatch
    from regionsep.io.pcm import PipeReader, write_pcm
    from regionsep.live.stream import is_onnx
    from regionsep.live.yaw_log import read_yaw_log, with_yaw
    from regionsep.system.files import refuse_overwrite

    corrections = None
    stdin: Any = sys.stdin
    stdout: Any = sys.stdout
    if options.out != _PIPE:  # pipes work in a light install, which lacks what files need
        from regionsep.io.encode import check_format, save_unclipped

        check_format(Path(options.out))
        refuse_overwrite(Path(options.out), [options.input, *filter(None, [options.yaw])])
    if options.input != _PIPE:
        from regionsep.io.recording import open_recording

        # An exported model does not tell whether its calibration corrects an inverted ear.
        own = replace(reading(options), leaves_polarity=is_onnx(options.model or ""))
        recording = open_recording(options.input, own)
        corrections = recording.corrections
        rate = recording.sample_rate
        frames = recording.frames
        blocks = recording.blocks()
        if options.out != _PIPE:
            check_format(Path(options.out), frames)
    else:
        pipe = PipeReader(stdin.buffer, options.format, options.rate)
        rate = pipe.sample_rate
        frames = _UNKNOWN_FRAMES
        blocks = pipe.blocks()
    source = None if options.input == _PIPE else Path(options.input)
    seconds = frames / rate if source else None
    log = read_yaw_log(options.yaw, seconds) if options.yaw else None
    mix = _mix(options, rate, options.input == _PIPE or log is not None, corrections)
    if log is not None:
        mix.stream.yaw_deg = log[1, 0]  # refuses a stream with no focus, before any work
        blocks = with_yaw(mix.stream, blocks, log)
    _say(f"Streaming at {rate} Hz. Latency {1000 * mix.stream.latency_seconds:.1f} ms.")
    _warn_of_sirens(mix)
    if options.follow:
        blocks = _telling(mix.stream, blocks, options.follow)
    elif mix.stream.focus_lock:
        mix.watch = FocusWatch(rate)
    with compass(mix.stream):
        if options.out != _PIPE:
            save_unclipped(Path(options.out), mix.blocks(blocks), rate, frames, source)
        else:
            try:
                write_pcm(stdout.buffer, options.format, mix.blocks(blocks))
            except BrokenPipeError:  # the player has quit; Python would complain again at exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), stdout.fileno())
                return
    if mix.watch:
        mix.watch.warn_if_nobody(str(source or "The input"))


def _mix(
    options: argparse.Namespace, rate: int, live: bool, corrections: "Faults | None" = None
) -> "LiveMix":
    """Live sound comes a hop at a time, which takes ONNX Runtime to keep up with.

    `corrections` are those that the ears of a recording get before the model hears them.
    """
    from regionsep.grouping.groups import default_gains_db
    from regionsep.live.mix import DEVICE_CEILING_DB, DEVICE_FADE_SECONDS, LiveMix
    from regionsep.live.stream import Stream, is_onnx
    from regionsep.models.shipped import LIVE_MODEL, is_shipped_live

    model = options.model or LIVE_MODEL
    wanted = grouping(options)
    ceiling_db, fade_seconds = (0, 0) if options.input else (DEVICE_CEILING_DB, DEVICE_FADE_SECONDS)
    ceiling_db = ceiling_db if options.ceiling is None else options.ceiling

    def mix_of(source: Any) -> LiveMix:
        encoder = voice_encoder(options) if options.focus is not None else None
        stream = Stream(source, rate, voice_encoder=encoder, **(wanted.arguments if wanted else {}))
        if options.follow:
            stream.lock(options.follow, voices_folder(options))
        gains_db = default_gains_db(stream.grouping, stream.stems) | dict(options.gain)
        return LiveMix(stream, gains_db, ceiling_db, fade_seconds)

    if is_onnx(model):
        if options.hrtf:
            raise InputError(f"{model}: has its head built in. Give --hrtf to `regionsep export`.")
        return mix_of(model)
    if is_shipped_live(model) and not options.hrtf:
        return mix_of(model)
    from regionsep.exporters.onnx_file import cached_export
    from regionsep.registry import after_corrections, load
    from regionsep.system.cpu import tune_process

    tune_process()
    separator = load(model, hrtf=options.hrtf)
    if corrections:
        separator = after_corrections(separator, corrections)
    mix = mix_of(separator)  # refuses a mistake before the slow export
    return mix_of(cached_export(separator, _say)) if live else mix


def _warn_of_sirens(mix: "LiveMix") -> None:
    from regionsep.spatial.regions import AMBIENT

    if (gain_db := mix.gains_db.get(AMBIENT, 0)) < 0:
        _say(
            f"Ambient is turned down by {-gain_db:g} dB, and with it sirens, alarms and traffic. "
            "Where you need to hear them, add --gain ambient=0."
        )


def _telling(stream: "Stream", blocks: Iterable[Any], name: str) -> Iterator[Any]:
    """Without a terminal too, a user learns whether the person was ever found."""
    is_found = False
    for block in blocks:
        yield block
        if stream.has_talker and not is_found:
            is_found = True
            _say(printable(f"Found {name}."))
    if not is_found:
        _say(printable(f"{name} was never found for sure, so all speech was let through."))


def _device(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
