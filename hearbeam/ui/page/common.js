// What the map and the panels share: the latest state, and small helpers.
"use strict";

const SAME_TALKER_DEG = 15;
const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const wrap = (degrees) => 180 - ((((180 - degrees) % 360) + 360) % 360);
const near = (first, second) => Math.abs(wrap(first.azimuth_deg - second.azimuth_deg)) <= SAME_TALKER_DEG;
/** Whether one of the settings' directions means this place, which may be a talker. */
const means = (direction, place) => near(direction, place) || Boolean(place.named?.includes(direction.azimuth_deg));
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
    const talker = state.talkers.find((each) => means({ azimuth_deg }, each));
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

/** Keep one child per item. Those that stay are never rebuilt or moved, so they keep the focus.

One that is to leave waits, greyed out, while the pointer is on `pointedAt`. Otherwise the next would slide under it. */
function showList(parent, items, keyOf, create, update, pointedAt = null) {
  const leaving = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  items.forEach((item, index) => {
    const key = String(keyOf(item, index));
    const child = leaving.get(key) ?? parent.appendChild(create());
    leaving.delete(key);
    child.dataset.key = key;
    child.classList.remove("gone");
    update(child, item, index);
  });
  leaving.forEach((child) => (isPointedAt(pointedAt) ? child.classList.add("gone") : child.remove()));
}

/** A touch screen's `:hover` stays after the finger has left, so the pointer is followed by its events. */
let underPointer = null;
document.addEventListener("pointerover", ({ target }) => (underPointer = target));
document.addEventListener("pointerout", () => (underPointer = null));
const isPointedAt = (element) => Boolean(element?.contains(underPointer));

const fromTemplate = (id) => () => $(id).content.firstElementChild.cloneNode(true);

let refusalTimer;

function showRefusal(text) {
  setText($("refusal"), text);
  $("refusal").hidden = false;
  clearTimeout(refusalTimer);
  refusalTimer = setTimeout(() => ($("refusal").hidden = true), 5000);
}
