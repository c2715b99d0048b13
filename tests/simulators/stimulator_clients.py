"""Run another project's client and print what it finds: `stimulator_clients.py NAME PORT`."""

import json
import multiprocessing
import sys
import time

import serial


def wait_for(condition):
    while not condition():
        time.sleep(0.05)


def magpy(kind, port, **options):
    from magpy import magstim

    # A pty has no RTS, and the stub must reach magpy's worker process.
    multiprocessing.set_start_method("fork")
    serial.Serial.setRTS = lambda *_: None
    unit = getattr(magstim, kind)(port, **options)
    unit.connect()
    if kind == "BiStim":
        unit.highResolutionMode(True, receipt=True)
        unit.setPowerA(55, receipt=True)
        unit.setPowerB(40, receipt=True)
        unit.setPulseInterval(2.5, receipt=True)
    else:
        unit.setPower(55, receipt=True)
    unit.arm(receipt=True)
    wait_for(unit.isReadyToFire)
    found = {"fire": unit.fire(receipt=True)[0], "settings": unit.getParameters()[1]}
    found["temperature"] = unit.getTemperature()[1]
    unit.disconnect()
    return found


def magicpy(port):
    from magicpy import MagVenture

    unit = MagVenture(port, wait_s=0.3)
    unit.connect()
    unit.arm(get_response=True)
    unit.set_amplitude(50, get_response=True)  # it misreads frames whose CRC is FF
    found = {"pulse": unit.set_waveform("BiphasicBurst", "Normal", 3, 20, 1, get_response=True)[0]}
    found["status"] = unit.get_status()[0]
    found["reports"] = unit.fire(get_response=True)[0]
    unit.disarm(get_response=True)
    return found


CLIENTS = {
    "magstim-200": lambda port: magpy("Magstim", port),
    "magstim-bistim": lambda port: magpy("BiStim", port),
    "magstim-rapid": lambda port: magpy("Rapid", port, unlockCode="1234-12345678-AB"),
    "magventure": magicpy,
}

if __name__ == "__main__":
    print(json.dumps(CLIENTS[sys.argv[1]](sys.argv[2])))
