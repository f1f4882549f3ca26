import pytest

from edge_runtime.wearing.alerts import AlertSettings, apprise_process, read_alert_settings
from firmware_bridge.errors import InputError
from tests.edge_runtime.wearing.carer import TOKEN

URL = f"json://127.0.0.1/{TOKEN}"


def read(folder, text, encoding="utf-8"):
    (folder / "alerts.toml").write_text(text, encoding)
    return read_alert_settings(folder / "alerts.toml")


def test_a_file_from_a_word_processor_is_read_and_its_token_is_never_shown(tmp_path):
    text = f'Wearer = “Zoë”\r\ncarers = " {URL}"\r\nled-pin = "GPIO27"\r\nnot_monitoring_s = 90'
    settings = read(tmp_path, text, "utf-16")
    assert settings == AlertSettings("Zoë", (URL,), led_pin=27, not_monitoring_s=90)
    assert settings.long_seizure_s == 300 and TOKEN not in repr(settings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f'carers = ["{URL}", "nonesuch://{TOKEN}"]', "URL 2 of carers"),
        (f'carers = ["{URL}a, {URL}b"]', "URL 1 of carers"),
        (f'carers = ["{URL}", "{URL}"]', "twice"),
        (f'carers = [["{URL}"]]', "not a list of URLs"),
        (f"carers = [{URL}]", "double quotes"),
        (f'"{URL}" = 1', "unknown key"),
        (f'carer = "{URL}"', "Did you mean carers"),
        (f'led_pin = "{URL}"', "GPIO number"),
        (f'heartbeat = "{URL}"', "http or https"),
        (f'heartbeat = "https://host.invalid:x/{TOKEN}"', "http or https"),
        (f'heartbeat = "https://host.invalid/a {TOKEN}"', "http or https"),
        ("heartbeat_s = 60", "no heartbeat"),
        ("repeat_s = 0", "seconds"),
        ("led_pin = 14", "serial port"),
        ("led_pin = 17\nbutton_pin = 17", "one pin to two"),
        ("long_seizure_s = nan", "seconds"),
        ("not_monitoring_s = true", "seconds"),
        ('wearer = "a\\u001b[2J"', "not a name"),
    ],
)
def test_a_wrong_setting_is_explained_without_its_value(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause) as error:
        read(tmp_path, text)
    assert TOKEN.lower() not in str(error.value).lower() and str(error.value).count("\n") == 1


def test_a_board_too_busy_to_check_the_urls_still_starts(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(apprise_process, "PATIENCE_S", 0)
    assert read(tmp_path, f'carers = ["{URL}"]').carers == (URL,)
    assert "unchecked" in caplog.text
