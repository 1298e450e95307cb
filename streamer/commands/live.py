"""`demo`, `listen`, `replay` and `devices`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from devices.limits import MAX_LIVE_CHANNELS
from streamer.commands import options as shared
from streamer.commands.options import chosen_method, chosen_sites, one_of, profile_named
from streamer.live.terminal import has_screen
from streamer.words.text import say

PatientName = Annotated[
    str | None,
    typer.Option(
        "--patient",
        metavar="NAME",
        help="Stay at one spot of these lungs: mixed, fine, fibrosis, coarse, wheezing or healthy; "
        "or bases, heard at several sites at once.",
        show_default="go from spot to spot",
    ),
]
_DEMO_RATE = 44100
_DEMO_SITES = ["lul", "rul", "left-lower-lateral", "right-lower-lateral", "left-base", "right-base"]


def demo(
    patient: PatientName = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="The same seed gives the same sound.")
    ] = 0,
    sites: shared.Sites = None,
    tour: shared.Tour = None,
    speed: shared.Speed = 1,
    detector: shared.Detector = None,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    parameters: shared.Parameters = None,
    segments: shared.Segments = "",
    seconds: shared.Seconds = None,
    save: shared.Save = None,
    no_sound: shared.NoSound = False,
    jsonl: shared.Jsonl = False,
    hear: shared.Hear = None,
) -> None:
    """Examine a simulated patient, from the crackling bases upward. Needs no hardware."""
    from devices.player import Player
    from devices.simulator.patient import PATIENTS, Patient
    from devices.simulator.walk import walk
    from streamer.live import inputs
    from streamer.live.playthrough import open_playthrough
    from streamer.live.session import ChannelSpec
    from streamer.live_run import RunOptions, run

    method = chosen_method(detector, parameters, segments, calibration, weights)
    site_names = chosen_sites(sites, tour)
    if patient:
        patient = one_of("--patient", patient, [*PATIENTS, "bases"])
    elif site_names:
        patient = "bases"
    title = f"simulated patient ({patient or 'spot by spot'})"
    specs = [ChannelSpec()]
    if not patient:
        player = Player(title, _DEMO_RATE, walk(seed, _DEMO_RATE), speed)
        player.simulated = True
    elif patient == "bases":
        site_names = site_names or _DEMO_SITES
        specs = inputs.specs_of("all", site_names, "The patient", len(site_names))
        player = Player.of_patient(inputs.simulated_chest(site_names, seed), title, speed)
    elif site_names:
        raise typer.BadParameter("Only bases has several sites.", param_hint="--patient")
    else:
        player = Player.of_patient(Patient(PATIENTS[patient], seed), title, speed)
    options = RunOptions(
        method,
        specs,
        multisite=patient == "bases",
        seconds=seconds,
        save=save,
        saves_sound=shared.saves_sound(save, no_sound),
        jsonl=jsonl,
        playthrough=open_playthrough(hear, None, speed),
    )
    raise typer.Exit(run(player, options))


def listen(
    device: shared.Device = None,
    stream: Annotated[
        str | None,
        typer.Option(
            metavar="SOURCE",
            help="Take samples from - (standard input), a named pipe, a serial port or socket://HOST:PORT.",
        ),
    ] = None,
    baud: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Of a serial port.", show_default="115200"),
    ] = None,
    rate: shared.Rate = None,
    encoding: shared.Encoding = None,
    channel_count: shared.ChannelCount = None,
    profile_name: shared.ProfileName = "generic",
    channel: shared.Channels = None,
    sites: shared.Sites = None,
    tour: shared.Tour = None,
    detector: shared.Detector = None,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    parameters: shared.Parameters = None,
    segments: shared.Segments = "",
    seconds: shared.Seconds = None,
    save: shared.Save = None,
    no_sound: shared.NoSound = False,
    name: shared.Patient = "",
    jsonl: shared.Jsonl = False,
    hear: shared.Hear = None,
) -> None:
    """Monitor a stethoscope, or several chest pieces at once."""
    from devices.capture.links import link_to
    from devices.capture.microphone import Microphone
    from devices.capture.stream import Stream
    from devices.source import Source
    from streamer.live import inputs
    from streamer.live.playthrough import open_playthrough
    from streamer.live.shutdown import quieten_c_libraries
    from streamer.live_run import RunOptions, run

    method = chosen_method(detector, parameters, segments, calibration, weights)
    profile = profile_named(profile_name)
    channels = shared.channel_list(channel, MAX_LIVE_CHANNELS)
    site_names = chosen_sites(sites, tour)
    multisite = inputs.is_multisite(channels, site_names)
    layout = shared.chosen_layout(rate, encoding, channel_count)
    saves_sound = shared.saves_sound(save, no_sound)
    if (device and stream) or (not stream and (layout or baud)):
        raise typer.BadParameter(
            "--baud, --rate, --encoding and --channels go with --stream, and --device without it."
        )
    source: Source
    if stream:
        on_screen = has_screen(sys.stdout, sys.stderr) and not jsonl
        paced = on_screen or hear is not None
        # With no channel named, the monitor follows the one that breathes, wherever it lies.
        any_order = not (channels or site_names)
        source = Stream(link_to(stream, baud), layout, say, paced, any_order, seconds)
        input_device = None
    else:
        quieten_c_libraries()
        source = Microphone(device, max(channels) if isinstance(channels, tuple) else None)
        input_device = source.device
        if multisite and not isinstance(channels, tuple) and source.shortfall:
            say(source.shortfall)
    specs = inputs.specs_of(channels, site_names, source.name, source.ring.channels)
    if profile_name != "generic":
        say(f"{profile.title}, {profile.band_hz[0]}-{profile.band_hz[1]} Hz. {profile.setup}")
    options = RunOptions(
        method,
        specs,
        multisite=multisite,
        seconds=seconds,
        save=save,
        saves_sound=saves_sound,
        jsonl=jsonl,
        playthrough=open_playthrough(hear, input_device),
        profile=profile,
        patient=name,
    )
    raise typer.Exit(run(source, options))


def replay(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            readable=False,
            help="An audio file or a saved folder; or several files that were recorded together.",
        ),
    ],
    speed: shared.Speed = 1,
    start: shared.Start = None,
    rate: shared.Rate = None,
    encoding: shared.Encoding = None,
    channel_count: shared.ChannelCount = None,
    channel: shared.Channels = None,
    sites: shared.Sites = None,
    tour: shared.Tour = None,
    detector: shared.Detector = None,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    parameters: shared.Parameters = None,
    segments: shared.Segments = "",
    seconds: shared.Seconds = None,
    save: shared.Save = None,
    no_sound: shared.NoSound = False,
    name: shared.Patient = "",
    jsonl: shared.Jsonl = False,
    hear: shared.Hear = None,
) -> None:
    """Monitor a file, paced as a live stream. In a terminal you can pause, step and loop."""
    from streamer.analysis.files import changed_method_warnings
    from streamer.live import inputs
    from streamer.live.playthrough import open_playthrough
    from streamer.live_run import RunOptions, run

    method = chosen_method(detector, parameters, segments, calibration, weights)
    channels = shared.channel_list(channel, MAX_LIVE_CHANNELS)
    site_names = chosen_sites(sites, tour)
    chosen = inputs.replayed(
        files, channels, site_names, shared.chosen_layout(rate, encoding, channel_count)
    )
    if began := shared.start_time(start):
        chosen = chosen.begun_at(began)
    for warning in dict.fromkeys(
        warning for file in chosen.sound.files for warning in changed_method_warnings(file, method)
    ):
        say(warning)
    next(chosen.sound.blocks())  # a file without samples is refused before the screen opens
    options = RunOptions(
        method,
        chosen.specs,
        multisite=chosen.multisite,
        seconds=seconds,
        save=save,
        saves_sound=shared.saves_sound(save, no_sound),
        jsonl=jsonl,
        playthrough=open_playthrough(hear, None, speed),
        patient=name or chosen.patient,
        files=chosen.sound,
        recorded=chosen.recorded,
    )
    raise typer.Exit(run(chosen.player(speed), options))


def devices(
    seconds: Annotated[
        float | None,
        typer.Option(
            "--seconds",
            metavar="SECONDS",
            callback=shared.positive,
            help="How long to show levels.",
            show_default="until Ctrl-C",
        ),
    ] = None,
) -> None:
    """List the sound inputs, with a level meter to find the right one, and the outputs."""
    from streamer.dashboard.meters import show_inputs
    from streamer.live.shutdown import quieten_c_libraries

    quieten_c_libraries()
    show_inputs(seconds or (None if has_screen(sys.stdout) else 0.7))


def doctor(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE",
            readable=False,
            help="Check this recording of a clear chest, not an input.",
        ),
    ] = None,
    device: shared.Device = None,
    profile_name: shared.ProfileName = "generic",
    channel: shared.Channel = None,
    seconds: Annotated[
        float,
        typer.Option(
            "--seconds",
            metavar="SECONDS",
            callback=shared.positive,
            max=300,
            help="How long to listen.",
        ),
    ] = 30,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    rate: shared.Rate = None,
    encoding: shared.Encoding = None,
    channel_count: shared.ChannelCount = None,
) -> None:
    """Check in half a minute whether a stethoscope will do, and get a cure for each fault."""
    from devices.capture.microphone import Microphone
    from devices.player import Player
    from streamer.doctor import guidance, run_checks
    from streamer.live.shutdown import quieten_c_libraries
    from streamer.store.recording import open_sound

    profile = profile_named(profile_name)
    method = chosen_method(None, calibration=calibration, weights=weights)
    if file:
        sound = open_sound(file, channel, shared.chosen_layout(rate, encoding, channel_count))
        about = f"a file with {sound.channels} channel(s)"  # its name may be a patient's
        player = Player(sound.name, sound.rate, sound.blocks(), 1e6, files=[sound])
        run_checks(player, about, None, seconds, profile, method, lambda: sound.voice_codec)
        return
    quieten_c_libraries()
    microphone = Microphone(device, channel)
    print(guidance(profile), file=sys.stderr)
    if sys.stdin.isatty() and sys.stderr.isatty():
        say(f"Press Enter to listen through {microphone.name} for {seconds:g} s.")
        sys.stdin.readline()
    about = f"{microphone.name} ({microphone.device.host})"
    codec = "a Bluetooth telephone link" if microphone.device.hands_free else None
    run_checks(microphone, about, channel, seconds, profile, method, lambda: codec)
