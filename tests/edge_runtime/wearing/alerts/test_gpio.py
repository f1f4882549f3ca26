import sys
import time
from contextlib import closing
from itertools import pairwise
from types import SimpleNamespace

import pytest
from gpiozero import Device, OutputDevice
from gpiozero.pins.mock import MockFactory

from edge_runtime.system.machine import Machine
from edge_runtime.wearing.alerts import AlertSettings, Gpio, gpio, patterns
from edge_runtime.wearing.condition import Condition
from tests.edge_runtime.wearing.carer import until

WIRED = AlertSettings(buzzer_pin=17, led_pin=27, button_pin=22)


@pytest.fixture
def pins(monkeypatch):
    with closing(MockFactory()) as factory:
        monkeypatch.setattr(Device, "pin_factory", factory)
        yield factory.pin(17), factory.pin(27), factory.pin(22)
        factory.reset()


def pulses(pin):
    return sum(bool(change.state) for change in pin.states)


def test_the_states_look_different_and_no_light_flickers():
    assert len(set(patterns.LIGHTS.values())) == 4
    for pattern in (*patterns.LIGHTS.values(), patterns.TEST):
        levels = [pattern.at(step / 100 + 0.005)[0] for step in range(1000)]
        rises = [after > before for before, after in pairwise(levels)]
        assert any(levels) and max(sum(rises[i : i + 100]) for i in range(900)) <= 2


def test_an_alarm_beeps_until_it_is_cancelled_and_the_light_stays_on(pins):
    buzzer, light, _ = pins
    with closing(Gpio(WIRED, print)) as signals:
        signals.show(Condition("seizure_alarm", 0, sounding=True))
        until(lambda: pulses(buzzer) >= 2 and buzzer.state)
        signals.show(Condition("seizure_alarm", 0, sounding=False))
        until(lambda: not buzzer.state)
        beeps = pulses(buzzer)
        time.sleep(0.6)
        assert (pulses(buzzer), light.state, signals.trouble) == (beeps, True, None)
        signals.acknowledge()
        until(lambda: pulses(buzzer) == beeps + 1 and not buzzer.state and light.state)
    assert not light.state


def test_a_loop_that_hangs_turns_the_heartbeat_into_a_warning(pins):
    buzzer, light, _ = pins
    alive = [True]
    with closing(Gpio(WIRED, print, alive=lambda: alive[0])) as signals:
        signals.show(Condition("monitoring", 0, sounding=False))
        until(lambda: pulses(light) and not light.state)
        assert not pulses(buzzer)
        alive[0] = False
        until(lambda: buzzer.state and light.state)


def test_a_test_sounds_while_all_is_quiet(pins):
    with closing(Gpio(WIRED, print)) as signals:
        signals.test()
        until(lambda: pulses(pins[0]) >= 2)


def test_a_bouncing_press_counts_once_and_a_failing_one_spares_the_button(pins, monkeypatch):
    def press():
        presses.append(clock[0])
        raise OSError("no room")

    button, presses, clock = pins[2], [], [0]
    monkeypatch.setattr(gpio, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    edges = [0, 0.001, 0.002, 3, 3.001, 3.002, 5, 5.1, 5.3, 5.4]  # A long press, then a shaky one.
    with closing(Gpio(AlertSettings(button_pin=22), press)):
        for index, clock[0] in enumerate(edges):
            button.drive_high() if index % 2 else button.drive_low()
    assert presses == [0, 5]


def test_a_pin_in_use_is_a_trouble_and_the_others_work(pins, caplog):
    with OutputDevice(27), closing(Gpio(WIRED, print)) as signals:
        signals.show(Condition("poor_signal", 0, sounding=True))
        until(lambda: pins[0].state)
        assert signals.trouble == "The light does not work." and "GPIO 27" in caplog.text


def test_a_board_without_a_pin_library_goes_on(monkeypatch):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "none-installed")
    with closing(Gpio(WIRED, print)) as signals:
        signals.show(Condition("seizure_alarm", 0, sounding=True))
        assert signals.trouble == "The buzzer, light and button do not work."


def test_a_pi_5s_controller_is_chosen_by_its_label(tmp_path, monkeypatch):
    for name, text in {
        "proc/device-tree/compatible": "brcm,bcm2712",
        "dev/gpiochip0": "",
        "dev/gpiochip15": "",
        "sys/class/gpio/gpiochip569/label": "pinctrl-rp1",
        "sys/class/gpio/gpiochip569/device/gpiochip15/dev": "",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.delenv("GPIOZERO_PIN_FACTORY", raising=False)
    monkeypatch.setattr(gpio, "Machine", lambda root: Machine(tmp_path))
    monkeypatch.setitem(sys.modules, "gpiozero.pins.lgpio", SimpleNamespace(LGPIOFactory=dict))
    assert gpio._pin_factory.__wrapped__() == {"chip": 15}
