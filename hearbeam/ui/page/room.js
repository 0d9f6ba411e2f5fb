// The room from above. Ahead is up and left is left; the rim is 100 units from the centre.
"use strict";

const HALF_VIEW = 125;
const RIM = 100;
const HUB = 17;
const UNIT_GAIN_RADIUS = 84;
const PATTERN_RANGE_DB = 24;
const LEAST_MOVE_DEG = 4;

let shownPattern = [];

function place(azimuth_deg, radius) {
  const angle = (azimuth_deg * Math.PI) / 180;
  return [-radius * Math.sin(angle), -radius * Math.cos(angle)];
}

function gainRadius(gain_db) {
  return clamp(UNIT_GAIN_RADIUS + ((UNIT_GAIN_RADIUS - HUB) * gain_db) / PATTERN_RANGE_DB, HUB, RIM);
}

function shape(tag, attributes = {}, text = "") {
  const element = document.createElementNS($("map").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

const spoke = (azimuth_deg, from = HUB) => `M${place(azimuth_deg, from)}L${place(azimuth_deg, RIM)}`;

function drawGrid() {
  for (const gain_db of [0, -6, -12, -18]) {
    const [x, y] = place(180, gainRadius(gain_db));
    $("grid").append(shape("circle", { r: gainRadius(gain_db) }));
    $("grid").append(shape("text", { x: x + 1.5, y: y - 3.8, class: "ring" }, `${gain_db} dB`));
  }
  for (let azimuth = -175; azimuth <= 180; azimuth += 5) {
    $("grid").append(shape("path", { d: spoke(azimuth, azimuth % 30 ? RIM - 2 : HUB) }));
    const [x, y] = place(azimuth, RIM + 16);
    if (azimuth % 30 === 0) $("grid").append(shape("text", { x, y, class: "needs-front" }, azimuth ? `${azimuth}°` : "ahead"));
  }
}

function setUpRoom({ has_front }) {
  hasFront = has_front;
  document.body.classList.toggle("no-front", !has_front);
}

function showMicrophones(positions_m) {
  const middle = [0, 1].map((axis) => positions_m.reduce((sum, point) => sum + point[axis], 0) / positions_m.length);
  const offsets = positions_m.map(([x, y]) => [x - middle[0], y - middle[1]]);
  const scale = (HUB - 5) / Math.max(...offsets.map((offset) => Math.hypot(...offset)), 1e-6);
  showList($("microphones"), offsets, (_, index) => index, () => shape("circle", { r: 1.5 }), (dot, [x, y]) => {
    dot.setAttribute("cx", -y * scale);
    dot.setAttribute("cy", -x * scale);
  });
}

function showRoom() {
  showMicrophones(state.positions_m);
  const wanted = state.pattern_db.map((gain_db) => (state.bypass ? 0 : gain_db));
  shownPattern = wanted.map((gain_db, index) => 0.4 * gain_db + 0.6 * (shownPattern[index] ?? gain_db));
  const outline = shownPattern.map((gain_db, index) => place((360 * index) / wanted.length, gainRadius(gain_db)));
  $("pattern").setAttribute("d", `M${outline.join("L")}Z`);
  $("aim").setAttribute("transform", `rotate(${-state.target.azimuth_deg})`);
  showList($("nulls"), state.interferers, (_, index) => index, () => shape("path"), (line, held) => {
    line.setAttribute("d", spoke(held.azimuth_deg));
  });
  showList($("markers"), state.talkers, (talker) => talker.id, () => document.createElement("button"), showMarker, $("markers"));
  $("aim").style.display = hasOneAim() ? "" : "none";
  const heard = hasOneAim() ? state.also : state.talkers.filter((talker) => talker.heard);
  showList($("heard"), heard, (_, index) => index, () => shape("path"), (line, talker) => {
    line.setAttribute("d", spoke(talker.azimuth_deg));
  });
  setText($("caption"), caption());
}

function caption() {
  if (state.bypass) return "Hearing the original sound";
  const others = state.also.map((kept) => `, and ${describePlace(kept)}`).join("");
  if (hasOneAim()) return `Listening to ${hasFront ? "the talker " : ""}${describePlace(state.target)}${others}`;
  if (!state.everyone) return "Listening to whoever leads";
  return state.held.length ? "Listening to all but the suppressed" : "Listening to everyone";
}

function showMarker(marker, talker) {
  const hasMoved = !(Math.abs(wrap(talker.azimuth_deg - marker.shownAt)) < LEAST_MOVE_DEG);
  if (hasMoved && !isPointedAt(marker)) {
    const [x, y] = place((marker.shownAt = talker.azimuth_deg), RIM);
    marker.style.left = `${50 + (50 * x) / HALF_VIEW}%`;
    marker.style.top = `${50 + (50 * y) / HALF_VIEW}%`;
  }
  marker.setAttribute("aria-label", `Listen to talker ${talker.id}${hasFront ? `, ${describe(talker)}` : ""}`);
  marker.title = "Click to listen. Alt-click to keep as well. Shift-click or right-click to suppress.";
  dressBadge(marker, talker);
  setPressed(marker, talker.chosen);
  actOnClicks(marker, () => talker);
}

function actOnClicks(element, directionAt) {
  element.onclick = (event) => actionFor(event)(directionAt(event));
  element.oncontextmenu = (event) => {
    event.preventDefault();
    toggleHold(directionAt(event));
  };
}

drawGrid();
actOnClicks($("map"), ({ clientX, clientY }) => {
  const { left, top, width, height } = $("map").getBoundingClientRect();
  const angle = Math.atan2(left + width / 2 - clientX, top + height / 2 - clientY);
  return towards(Math.round((angle * 180) / Math.PI));
});
