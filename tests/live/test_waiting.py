from hearbeam.live import devices


def test_the_wait_for_a_device_is_announced_once_and_outlasts_a_failed_restart(monkeypatch):
    def fail_until_empty(failures):
        if failures:
            raise devices.Missing(failures.pop(0))
        return "found"

    restarts, looks, told = ["PortAudio could not start."], ["No device.", "Still none."], []
    monkeypatch.setattr(devices, "LOOK_EVERY_S", 0)
    monkeypatch.setattr(devices, "look_afresh", lambda: fail_until_empty(restarts))
    assert devices.wait_for_device(lambda: fail_until_empty(looks), told.append) == "found"
    assert list(map(str, told)) == ["No device."]
