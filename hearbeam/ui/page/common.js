// What the map and the panels share: the latest state, small helpers, and the things one does to a talker.
"use strict";

const SAME_TALKER_DEG = 15;
const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const wrap = (degrees) => 180 - ((((180 - degrees) % 360) + 360) % 360);
const near = (first, second) => Math.abs(wrap(first.azimuth_deg - second.azimuth_deg)) <= SAME_TALKER_DEG;
const directionOf = ({ azimuth_deg, elevation_deg }) => ({ azimuth_deg, elevation_deg });

let state = null;
/** A shape that is learnt from the sound does not say which way is ahead, so talkers go by their numbers. */
let hasFront = true;

/** Names come from devices and files, so everything goes into the page as text. */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function setPressed(button, pressed) {
  button.setAttribute("aria-pressed", pressed);
}

function describe({ azimuth_deg }) {
  if (!hasFront) {
    const talker = state.talkers.find((each) => near(each, { azimuth_deg }));
    return talker ? `talker ${talker.id}` : "a talker";
  }
  const degrees = Math.round(wrap(azimuth_deg));
  if (degrees === 0) return "ahead";
  if (Math.abs(degrees) === 180) return "behind";
  return `${Math.abs(degrees)}° ${degrees > 0 ? "left" : "right"}`;
}

function describeHeight({ elevation_deg }) {
  const degrees = Math.round(elevation_deg);
  return degrees === 0 ? "0°" : `${Math.abs(degrees)}° ${degrees > 0 ? "up" : "down"}`;
}

/** The height is left out where there is none to speak of. */
function describePlace(direction) {
  const across = describe(direction).replace("ahead", "straight ahead").replace(/left|right/, "to the $&");
  return hasFront && Math.round(direction.elevation_deg) ? `${across}, ${describeHeight(direction)}` : across;
}

/** Keep one child per item. Those that stay are never rebuilt or moved, so they keep the focus. */
function showList(parent, items, keyOf, create, update) {
  const leaving = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  items.forEach((item, index) => {
    const key = String(keyOf(item, index));
    const child = leaving.get(key) ?? parent.appendChild(create());
    leaving.delete(key);
    child.dataset.key = key;
    update(child, item, index);
  });
  leaving.forEach((child) => child.remove());
}

/** A talker's number is the engine's, so it is the same on every page. */
function numberTalkers(talkers) {
  for (const talker of talkers) {
    talker.number = talker.id;
    talker.held = !talker.chosen && state.interferers.some((held) => near(held, talker));
  }
}

function listenTo(direction) {
  send({ target: directionOf(direction), also: [], interferers: state.held.filter((held) => !near(held, direction)) });
}

const hasOneAim = () => !state.everyone && !state.auto_target;
const isKeptToo = (direction) => state.also.some((kept) => near(kept, direction));
const chooseMode = (mode, on) => send({ target: on ? mode : state.target, also: [] });

function toggleAlso(direction) {
  if (!hasOneAim()) listenTo(direction);
  else if (isKeptToo(direction)) send({ also: state.also.filter((kept) => !near(kept, direction)) });
  else if (!(direction.chosen ?? near(direction, state.target))) {
    send({ also: [...state.also, directionOf(direction)], interferers: state.held.filter((held) => !near(held, direction)) });
  }
}

/** What a click or a number key does to a talker. */
const actionFor = (event) => (event.shiftKey ? toggleHold : event.altKey ? toggleAlso : listenTo);

function toggleHold(direction) {
  const others = state.held.filter((held) => !near(held, direction));
  if (others.length < state.held.length) send({ interferers: others });
  else if (hasOneAim() && (direction.chosen ?? near(direction, state.target))) showRefusal("That is who you are listening to. Choose someone else first.");
  else send({ interferers: [...others, directionOf(direction)] });
}

let refusalTimer;

function showRefusal(text) {
  setText($("refusal"), text);
  $("refusal").hidden = false;
  clearTimeout(refusalTimer);
  refusalTimer = setTimeout(() => ($("refusal").hidden = true), 5000);
}
