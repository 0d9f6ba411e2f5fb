"""What a new user would trip over, in real Chromium. The session is real, and the tests say who is in its room."""

import dataclasses
import re

import pytest

from hearbeam.arrays import Direction
from hearbeam.engine.registry import METHODS
from hearbeam.engine.scene.sources import Talker
from hearbeam.live import recorder
from hearbeam.ui import server
from hearbeam.ui.server import page_server
from tests.live.harness import eventually, require
from tools.browser import CHROMIUM, browser_page

AHEAD, LEFT, RIGHT = (Talker(k, Direction(*at), 1.0, True) for k, at in enumerate([(2, 0), (80, 46), (-100, 0)], 1))
CONTROLS = "button:visible, input:visible, select:visible"
PLACES = (
    "all => all.map(each => { const { x, y, width } = each.getBoundingClientRect(); return [x, y + scrollY, width] })"
)


@pytest.fixture(scope="module")
def context():
    require(CHROMIUM, "playwright")
    with browser_page() as first, first.context.browser.new_context() as context:
        context.set_default_timeout(60_000)
        yield context


@pytest.fixture(scope="module")
def expect(context):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    return expect


@pytest.fixture
def room(session, monkeypatch):
    """The fields that replace those of every status."""
    room, status = {"talkers": (AHEAD, LEFT, RIGHT), "warnings": ()}, session.status
    monkeypatch.setattr(session, "status", lambda: dataclasses.replace(status(), **room))
    session.command({"also": []})
    return room


@pytest.fixture
def open_page(context, session, room):
    problems = []

    def opened():
        page = context.new_page()
        page.on("pageerror", problems.append)
        page.goto(address)
        return page

    with page_server(session, None, 0) as address:
        yield opened
        for page in context.pages:
            page.close()
    assert problems == []


@pytest.fixture
def page(open_page, expect):
    page = open_page()
    expect(page.locator("#talkers li")).to_have_count(3)
    return page


def row(page, talker):
    return page.locator(f'#talkers [data-key="{talker.id}"]')


def marker(page, talker):
    return page.locator(f'#markers [data-key="{talker.id}"]')


@pytest.mark.parametrize("width", [1280, 360])
def test_no_control_moves_whatever_happens_in_the_room(page, room, session, expect, width):
    def places():
        return page.locator(f":is(.transport, .row, .checks) :is({CONTROLS})").evaluate_all(PLACES)

    page.set_viewport_size({"width": width, "height": 800})
    before = places()
    crowd = tuple(Talker(k, Direction(36 * k - 180), 1.0, True) for k in range(1, 10))
    room |= {"talkers": crowd, "heard": tuple(each.direction for each in crowd), "warnings": ("Long. " * 60, "More.")}
    room |= {"echo_delay_ms": 120, "echo_removed_db": 30, "feedback_gain_left_db": 10}
    session.command({"target": "all", "record": True, "method": "steering-estimation"})
    expect(page.locator("#markers .heard")).to_have_count(9)
    expect(page.locator("#feedback")).to_be_visible()
    expect(page.locator("#record")).to_have_text("Stop recording")
    assert len(before) > 12
    assert places() == before
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_talker_stays_put_under_the_pointer(page, room, expect):
    for pointed_at in row(page, RIGHT).locator(".listen"), marker(page, RIGHT):
        room["talkers"] = AHEAD, LEFT, RIGHT
        expect(marker(page, RIGHT)).to_have_attribute("aria-label", re.compile("100° right"))
        pointed_at.hover()
        before = pointed_at.bounding_box()
        room["talkers"] = (RIGHT._replace(direction=Direction(-130)),)
        expect(marker(page, RIGHT)).to_have_attribute("aria-label", re.compile("130° right"))
        assert pointed_at.bounding_box() == before
        page.mouse.move(0, 0)
        expect(page.locator("#talkers li")).to_have_count(1)


def test_under_everyone_only_real_talkers_who_are_not_suppressed_are_shown_as_heard(page, room, session, expect):
    room |= {"heard": (Direction(5), Direction(75), Direction(170)), "target": Direction(75)}
    page.get_by_label("Everyone").check()
    expect(page.locator("#caption")).to_have_text("Listening to everyone")
    expect(page.locator("#markers .heard")).to_have_text(["1", "2"])
    expect(page.get_by_label("Azimuth")).to_have_value("0")
    row(page, LEFT).get_by_text("Suppress").click()
    expect(page.locator("#markers .heard")).to_have_text(["1"])
    expect(page.locator("#heard path")).to_have_count(1)


def test_a_recording_shows_its_name_folder_and_length_and_says_if_it_fails(page, session, expect, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    page.get_by_role("button", name="Record").click()
    path = eventually(lambda: session.status().recording)
    place = rf"{path.name} \(0:0[1-9]\) in {re.escape(str(path.parent))}"
    expect(page.locator("#take")).to_have_text(re.compile(f"Recording {place}"))
    page.get_by_role("button", name="Stop recording").click()
    expect(page.locator("#take")).to_have_text(re.compile(f"Saved {place}"))

    monkeypatch.setattr(recorder, "encode", full)
    with pytest.warns(match="No space left"):  # noqa: PT031
        page.get_by_role("button", name="Record").click()
        expect(page.locator("#take")).to_contain_text(re.compile("The recording failed.*No space left"))
    session._error = None  # which the session would raise at its end


def test_a_page_that_opens_later_has_the_same_numbers(page, open_page, room, expect):
    room["talkers"] = RIGHT, LEFT
    for each in page, open_page():
        expect(each.locator("#talkers .badge")).to_have_text(["2", "3"])
        expect(marker(each, LEFT)).to_have_attribute("aria-label", "Listen to talker 2, 80° left")


def test_a_click_on_a_talker_aims_level_and_the_map_keeps_only_the_users_tilt(page, session):
    marker(page, LEFT).click()
    eventually(lambda: session.controls.settings.aim == (80, 0))
    session.command({"target": [80, 70]})  # as a click on someone who is truly overhead does
    page.get_by_text("70° up").first.wait_for()
    page.keyboard.press("ArrowLeft")
    eventually(lambda: session.controls.settings.aim == (85, 0))
    page.get_by_label("Elevation").fill("20")
    page.get_by_text("20° up").first.wait_for()
    page.get_by_label("Azimuth").fill("-40")
    eventually(lambda: session.controls.settings.aim == (-40, 20))


def test_leaving_everyone_restores_the_aim_on_any_page(page, open_page, session, expect):
    session.command({"target": [33, 5], "also": [-100]})
    page.get_by_label("Everyone").check()
    other = open_page()
    expect(other.get_by_label("Everyone")).to_be_checked()
    other.get_by_label("Everyone").uncheck()
    eventually(lambda: session.controls.settings.aim)
    assert (session.controls.settings.aim, list(session.controls.settings.also)) == ((33, 5), [(-100, 0)])


def test_a_talker_is_kept_or_suppressed_and_never_both(page, room, session, expect):
    """They have moved by 25° since they were named."""
    session.command({"also": [-125]})
    also, suppress = (row(page, RIGHT).get_by_text(name) for name in ("Also", "Suppress"))
    expect(also).to_have_attribute("aria-pressed", "true")
    for pressed, released in (suppress, also), (also, suppress):
        pressed.click()
        expect(pressed).to_have_attribute("aria-pressed", "true")
        expect(released).to_have_attribute("aria-pressed", "false")
        assert len(session.controls.settings.also) + len(session.controls.settings.interferers) == 1


def test_focus_shows_on_a_talker_who_is_heard(page, expect):
    expect(marker(page, AHEAD)).to_have_class(re.compile("heard"))
    expect(marker(page, AHEAD)).to_have_css("outline-style", "none")
    page.keyboard.press("Tab")
    expect(marker(page, AHEAD)).to_be_focused()
    expect(marker(page, AHEAD)).to_have_css("outline-style", "solid")


def test_one_page_too_many_is_told_so_and_connects_when_there_is_room(page, open_page, expect, monkeypatch):
    monkeypatch.setattr(server, "MAX_CLIENTS", 1)
    late = open_page()
    expect(late.locator("#lost")).to_contain_text("pages may be open. Close one.")
    page.close()
    expect(late.locator("#connection")).to_have_text("Live")


def test_the_map_the_noise_reduction_and_every_method_are_explained(page, session, expect):
    expect(page.locator("#key")).to_contain_text(re.compile("shape is the beam.*glows.*ring", re.DOTALL))
    page.get_by_label("Noise reduction").fill("12")
    eventually(lambda: session.controls.settings.post_filter_db == 12)
    expect(page.locator("#method-note")).to_contain_text("classic adaptive beam")
    assert page.evaluate("Object.keys(METHOD_NOTES)") == list(METHODS)
