"""The page in real Chromium, on the real command."""

import json
import re
import signal
from importlib import resources

import numpy as np
import pytest
import soundfile

from hearbeam import Enhancer
from tests.engine.rooms import room
from tests.live.harness import RATE, eventually, from_direction, read, require, running, saved
from tests.test_docs import ROOT
from tools.browser import CHROMIUM, browser_page, count_frames

AZIMUTHS_DEG = (30, -60)
FILE_NAME = "<img src=x>&amp;.wav"


def two_talkers():
    """Two voices at once, equally loud, as (talkers, samples, microphones)."""
    import soxr

    parts = []
    for number, azimuth_deg in enumerate(AZIMUTHS_DEG, 1):
        voice, rate = soundfile.read(resources.files("hearbeam.evaluation") / "voices" / f"synthetic-{number}.ogg")
        part = from_direction(soxr.resample(voice, rate, RATE)[: 6 * RATE], azimuth_deg)
        parts.append(0.03 * part / part[:, 0].std())
    return np.stack(parts)


def lead_db(output, talkers, start, end):
    """How much more of the second talker than of the first there is in a stretch of the output."""
    delayed = talkers[:, (np.arange(start, end) - 80) % talkers.shape[1], 0]
    gains = np.linalg.lstsq(delayed.T, output[start:end])[0]
    first, second = np.abs(gains) * delayed.std(axis=1)
    return 20 * np.log10(second / first)


@pytest.fixture
def page():
    require(CHROMIUM, "playwright")
    with browser_page() as page:
        yield page


def test_two_at_once_are_within_6_db_after_a_change_to_everyone():
    talkers, enhancer = two_talkers(), Enhancer("hearing-aid", RATE, AZIMUTHS_DEG[1], also=AZIMUTHS_DEG[:1])
    enhancer.process(mixture := talkers.sum(axis=0))
    enhancer.steer(target="all")
    assert abs(lead_db(enhancer.process(mixture), talkers, RATE // 2, 6 * RATE)) < 6


def test_a_click_on_the_other_talker_makes_them_dominant(page, tmp_path):
    from playwright.sync_api import expect

    def record(seconds):
        start = soundfile.info(tmp_path / "out.wav").frames + RATE // 2
        eventually(lambda: soundfile.info(tmp_path / "out.wav").frames > start + seconds * RATE)
        return lead_db(read(tmp_path / "out.wav"), talkers, start, start + seconds * RATE)

    expect.set_options(timeout=60_000)
    talkers, problems, requests = two_talkers(), [], []
    source = saved(tmp_path / FILE_NAME, talkers.sum(axis=0))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    options = ["--array=hearing-aid", f"--target={AZIMUTHS_DEG[0]}", "--ui", "--record", tmp_path / "out.wav"]
    with running("--input", source, "--loop", "--output=none", *options) as process:
        address = process.stdout.readline().split()[-1]
        page.goto(address)
        expect(page.locator("#route")).to_contain_text(FILE_NAME)
        count_frames(page)
        before_db = record(2)
        eventually(lambda: page.evaluate("drawn") >= 25)

        other = page.get_by_role("button", name=re.compile(r"Listen to talker \d, [56]\d° right"))
        other.click()
        expect(other).to_have_attribute("aria-pressed", "true")
        after_db = record(2)
        print(f"The second talker leads by {before_db:.1f} dB before the click and {after_db:.1f} dB after")
        assert before_db < -6
        assert after_db > 6

        first = page.get_by_role("button", name=re.compile(r"Listen to talker \d, [23]\d° left"))
        page.keyboard.press(f"Alt+Digit{first.inner_text()}")
        expect(page.locator("#caption")).to_contain_text(re.compile(r"and [23]\d° to the left"))
        assert abs(record(2)) < 6
        page.get_by_label("Everyone").check()
        expect(page.locator("#caption")).to_have_text("Listening to everyone")
        expect(page.locator("#markers .heard").first).to_be_visible()
        assert abs(record(6)) < after_db - 6  # a whole loop, since in any part of it one of them says more
        other.click()
        expect(first).to_have_attribute("aria-pressed", "false")
        page.keyboard.press(f"Shift+Digit{first.inner_text()}")
        page.get_by_label("Priority").fill("1")
        expect(page.locator(".priority")).to_have_text("×10")
        page.get_by_label("Elevation").fill("20")
        expect(page.locator("#caption")).to_contain_text("20° up")
        page.keyboard.press("b")
        expect(page.get_by_role("button", name="Original")).to_have_attribute("aria-pressed", "true")
        page.get_by_role("button", name="Stop recording").press("Enter")
        expect(page.locator("#record")).to_have_text("Record")
        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert problems == []
        assert all(url.startswith(address.partition("?")[0]) for url in requests)

        process.send_signal(signal.SIGINT)
        expect(page.get_by_text("Connection lost")).to_be_visible()
        assert process.wait(30) == 130


def test_with_no_array_talkers_go_by_number_and_one_can_be_picked(page, tmp_path):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    problems, source = [], saved(tmp_path / "in.wav", room(interferers=[{"azimuth_deg": -100}]).mixture)
    page.on("pageerror", lambda error: problems.append(error))
    with running("--input", source, "--loop", "--output=none", "--ui") as process:
        page.goto(process.stdout.readline().split()[-1])
        expect(page.locator("#talkers li").nth(1)).to_be_visible()
        expect(page.get_by_label("Azimuth")).to_be_hidden()
        expect(page.get_by_text("Pick a talker by number")).to_be_visible()
        page.locator("#talkers .listen").first.click()
        expect(page.locator("#caption")).to_have_text(re.compile(r"Listening to talker \d"))
        expect(page.get_by_label("Everyone")).not_to_be_checked()
    assert not problems


def test_with_an_audiogram_it_draws_speech_above_the_thresholds_and_bypass_is_fitted_too(page, tmp_path):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    source = saved(tmp_path / "in.wav", sound := 0.3 * two_talkers()[0])
    options = ["--array=hearing-aid", "--target=-120", "--ui", "--audiogram", ROOT / "configs/ears.csv"]
    with running("--input", source, "--loop", "--output=none", "--record", tmp_path / "out.wav", *options) as process:
        page.goto(process.stdout.readline().split()[-1])
        expect(page.locator("#hearing")).to_contain_text("not a medical device")
        expect(page.locator("#left-ear")).to_have_attribute(
            "aria-label", re.compile("above the threshold at [3-6] of 6")
        )
        heights = [page.locator(f"#left-ear .{line}").bounding_box()["y"] for line in ("aided", "unaided")]
        assert heights[0] < heights[1]
        page.get_by_role("button", name="Original").click()
        start = soundfile.info(tmp_path / "out.wav").frames + 2 * RATE
        eventually(lambda: soundfile.info(tmp_path / "out.wav").frames > start + 6 * RATE)
        output = read(tmp_path / "out.wav")[start:][: 6 * RATE]
    assert output[:, 0].std() > 2 * sound[:, 0].std()


def test_it_shows_feedback_and_how_much_gain_is_left(page, tmp_path):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    feedback = {"feedback_gain_left_db": None}

    def with_feedback(route):
        route.connect_to_server().on_message(lambda text: route.send(json.dumps(json.loads(text) | feedback)))

    page.route_web_socket(re.compile(".*"), with_feedback)
    source = saved(tmp_path / "in.wav", two_talkers()[0])
    with running("--input", source, "--loop", "--output=none", "--array=hearing-aid", "--ui") as process:
        page.goto(process.stdout.readline().split()[-1])
        expect(page.locator("#route")).to_contain_text("in.wav")
        expect(page.locator("#feedback")).to_be_hidden()
        expect(page.locator("#hearing")).to_be_hidden()
        feedback["feedback_gain_left_db"] = 7.4
        expect(page.locator("#feedback")).to_contain_text("7 dB left")
        feedback["feedback_turned_down_db"] = 12.2
        expect(page.locator("#feedback")).to_contain_text("12 dB down")
