import base64
import csv
import io
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
import soundfile

from hearbeam.evaluation import evaluate
from hearbeam.evaluation.results import Evaluation, verdict
from hearbeam.evaluation.scoring import metrics_in, summarise
from tests.live.harness import require
from tools.browser import CHROMIUM, browser_page

TITLE, NAME = "=1+1 <script>alert(1)</script>", '<b>$\\x$ & 李 | "O\'Neil"'
SCENE = {
    "name": TITLE,
    "description": "<img src=x>",
    "array": "respeaker-usb",
    "duration_s": 2.5,
    "room": {"rt60_s": 0},
    "interferers": [{"azimuth_deg": 120, "name": NAME}],
    "methods": ["unprocessed", "delay-and-sum", "superdirective", "oracle-mvdr"],
}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def embedded(self, wanted):
        return [base64.b64decode(values["src"].partition(";base64,")[2]) for tag, values in self.tags if tag == wanted]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_report_holds_its_pictures_and_sounds_and_names_stay_text(tmp_path):
    evaluation = evaluate(
        SCENE, vary={"errors.aim_deg": [0, 60], "level_dbfs": -40}, report=tmp_path / "report.html", workers=1
    )
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert TITLE in page.text
    assert [tag for tag, _ in page.tags if tag in ("script", "b", "link")] == ["script"]  # its own
    assert all(values["src"].startswith("data:") for _, values in page.tags if "src" in values)
    assert all(f"{result['iw_sd_db']:.2f}" in page.text for result in evaluation.results)

    pictures = [list(ElementTree.fromstring(svg).itertext()) for svg in page.embedded("img")]
    assert [NAME in texts for texts in pictures] == [False, True, False, True, False, False]
    levels = [soundfile.read(io.BytesIO(sound))[0].std() for sound in page.embedded("audio")]
    mixture, target, *_, oracle = levels
    assert len(levels) == 5
    assert (mixture / target, oracle / target) == pytest.approx((2**0.5, 1), rel=0.1)

    line = next(csv.DictReader(evaluation.to_csv().splitlines()))
    assert (line["scene"], line[f"suppression_db.{NAME}"]) == (f"'{TITLE}", "0.0")
    assert "oracle-mvdr (sees the images)" in str(evaluation)
    best_db = evaluation.results[2]["iw_sinri_db"]
    assert f"Most gain over all else: superdirective, errors.aim_deg=0 (IW-SINRI {best_db:.2f})." in str(evaluation)
    tags = [tag for tag, _ in page.tags]
    assert tags.index("audio") < tags.index("table") < tags.index("img")
    assert "seed 0; level_dbfs=-40; speech from bundled synthetic voices" in str(evaluation)


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        ([0.874], [0.87], "too close to call between a and b (STOI 0.874, 0.870)"),
        ([0.9], [0.87], "a (STOI 0.900)"),
        ([0.9, 0.7, 0.8], [0.8, 0.75, 0.76], "too close to call between a and b (STOI 0.800, 0.770)"),
        ([0.904, 0.705, 0.804], [0.9, 0.7, 0.8], "a (STOI 0.804)"),
    ],
)
def test_a_winner_is_named_only_if_the_lead_is_clear(first, second, said):
    runs = [
        [{"method": name, "oracle": False, "varied": {}, "stoi": value} for value in values]
        for name, values in (("a", first), ("b", second))
    ]
    evaluation = Evaluation("", "", list(range(len(first))), list(map(summarise, runs)), runs[0] + runs[1])
    assert verdict(evaluation) == f"Most intelligible: {said}."


def test_in_a_browser_it_explains_itself_plays_one_sound_and_fits_a_phone(tmp_path):
    require(CHROMIUM, "playwright")
    scene = SCENE | {"methods": ["delay-and-sum", "superdirective"]}
    evaluation = evaluate(scene, report=tmp_path / "report.html", workers=1)
    with browser_page(360, 740) as page:
        page.goto((tmp_path / "report.html").as_uri())
        unprocessed = page.get_by_role("row").filter(has_text="unprocessed").locator("[data-heading=STOI]")
        assert 0.3 < float(unprocessed.inner_text()) < evaluation.results[0]["stoi"]
        explained = page.locator("dt").all_inner_texts()
        assert {metric.heading for metric in metrics_in(evaluation.results).values()} < set(explained)

        page.get_by_text("the other methods", exact=False).first.click()  # browsers play nothing before a click
        for player in page.locator("audio").all():
            player.evaluate("audio => audio.play()")
        assert page.evaluate("[...document.querySelectorAll('audio')].filter(audio => !audio.paused).length") == 1

        edges = page.locator("td").evaluate_all("cells => cells.map(cell => cell.getBoundingClientRect().right)")
        assert len(edges) == 24
        assert max(edges) <= page.evaluate("document.documentElement.scrollWidth") == 360
