"""The OpenBCI Cyton, with or without a Daisy."""

import logging

from firmware_bridge.amplifiers.cyton.decoder import (
    BOARD_INPUTS,
    DAISY_INPUTS,
    RAIL_UV,
    CytonDecoder,
)
from firmware_bridge.amplifiers.cyton.emulator import CytonBoard
from firmware_bridge.amplifiers.interface import AmplifierFormat
from firmware_bridge.amplifiers.serial_connection import over_serial
from firmware_bridge.errors import InputError

PACKET_RATE_HZ = 250

log = logging.getLogger("ictalink")


def _sample_rate(path: str, rate_hz: float, inputs: int) -> float:
    if inputs > DAISY_INPUTS:
        raise InputError(
            f"{path} lists {inputs} inputs, and a Cyton with a Daisy has {DAISY_INPUTS}.\n"
            "Leave some out, and train on the channels that remain with --channels."
        )
    if inputs > BOARD_INPUTS:
        if rate_hz not in (PACKET_RATE_HZ, PACKET_RATE_HZ / 2):
            raise InputError(
                f"{path} has rate_hz = {rate_hz:g}, which a Cyton with a Daisy cannot do.\n"
                "Write rate_hz = 125."
            )
        if rate_hz == PACKET_RATE_HZ:
            log.warning("%s: a Daisy's 250 packets a second are 125 samples. Using 125 Hz.", path)
        return PACKET_RATE_HZ / 2
    # Too high a rate shows when the samples come. Too low a one would pass for a fast replay.
    if rate_hz < PACKET_RATE_HZ:
        raise InputError(
            f"{path} has rate_hz = {rate_hz:g}, but up to 8 inputs of a Cyton run at 250 Hz, "
            "even with a Daisy attached.\nWrite rate_hz = 250."
        )
    if rate_hz != PACKET_RATE_HZ:
        log.warning("%s has rate_hz = %g. A standard Cyton runs at 250 Hz.", path, rate_hz)
    return rate_hz


FORMAT = AmplifierFormat(
    over_serial(CytonDecoder),
    CytonBoard,
    sample_rate=_sample_rate,
    rail_uv=lambda name, layout: RAIL_UV,
    settings={},
    standard=(PACKET_RATE_HZ, BOARD_INPUTS),
)
