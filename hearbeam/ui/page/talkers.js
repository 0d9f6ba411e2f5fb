// Whom to listen to: the actions on a talker or a direction, and the lists of talkers and of suppressed directions.
"use strict";

/** The elevation that the user has set, which a click on the map keeps. A talker's own is not carried over. */
let chosenTilt = null;

const hasOneAim = () => !state.everyone && !state.auto_target;
const isTarget = (place) => hasOneAim() && means(state.target, place);
const isKeptToo = (place) => state.also.some((kept) => means(kept, place));
const without = (directions, place) => directions.filter((direction) => !means(direction, place));
const towards = (azimuth_deg) => ({ azimuth_deg, elevation_deg: chosenTilt });

function listenTo(place) {
  send({ target: directionOf(place), also: [], interferers: without(state.held, place) });
}

function toggleAlso(place) {
  if (!hasOneAim()) listenTo(place);
  else if (isKeptToo(place)) send({ also: without(state.also, place) });
  else if (!isTarget(place)) send({ also: [...state.also, directionOf(place)], interferers: without(state.held, place) });
}

function toggleHold(place) {
  const others = without(state.held, place);
  if (others.length < state.held.length) send({ interferers: others });
  else if (isTarget(place)) showRefusal("That is who you are listening to. Choose someone else first.");
  else send({ interferers: [...others, directionOf(place)], also: without(state.also, place) });
}

/** What a click or a number key does to a talker. */
const actionFor = (event) => (event.shiftKey ? toggleHold : event.altKey ? toggleAlso : listenTo);

/** Leaving "all" or "auto" goes back to the last aim, or to the dominant talker if there was none. */
function chooseMode(mode, on) {
  if (on) return send({ target: mode, also: [] });
  const { target, also } = state.last_aim ?? { target: hasFront ? towards(state.target.azimuth_deg) : state.target, also: [] };
  const talkers = [target, ...also].map((aim) => state.talkers.find((talker) => near(talker, aim)) ?? aim);
  send({ target, also, interferers: talkers.reduce(without, state.held) });
}

function showTalkers() {
  chosenTilt ??= state.last_aim?.target.elevation_deg ?? 0;
  const hasRow = ({ id }) => $("talkers").querySelector(`[data-key="${id}"]`);
  const listed = isPointedAt($("held")) ? state.talkers.filter(hasRow) : state.talkers; // a new row would push it down
  showList($("talkers"), listed, (talker) => talker.id, fromTemplate("talker-row"), showTalker, $("people"));
  showList($("held"), state.held, (_, index) => index, fromTemplate("held-row"), showHeld);
  $("nobody").hidden = $("talkers").childElementCount > 0;
}

function showTalker(row, talker) {
  const [badge, where, listen, also, hold] = row.children;
  dressBadge(badge, talker);
  setText(where, describe(talker) + (hasFront && Math.round(talker.elevation_deg) ? `, ${describeHeight(talker)}` : ""));
  setText(listen, talker.chosen ? "Listening" : "Listen");
  setPressed(listen, talker.chosen);
  setPressed(also, isKeptToo(talker));
  setPressed(hold, talker.held);
  also.disabled = !hasOneAim() || (isTarget(talker) && !isKeptToo(talker));
  hold.disabled = isTarget(talker);
  listen.onclick = () => listenTo(talker);
  also.onclick = () => toggleAlso(talker);
  hold.onclick = () => toggleHold(talker);
}

function showHeld(row, held, index) {
  const slider = row.querySelector("input");
  setText(row.querySelector(".where"), describe(held));
  setText(row.querySelector(".priority"), `×${Number(held.priority.toPrecision(2))}`);
  follow(slider, "value", Math.log10(held.priority));
  slider.oninput = () => send({ interferers: state.held.with(index, { ...held, priority: 10 ** slider.value }) });
  row.querySelector("button").onclick = () => send({ interferers: state.held.toSpliced(index, 1) });
}

/** A talker's number is the engine's, so it is the same on every page. */
function dressBadge(badge, talker) {
  setText(badge, String(talker.id));
  badge.classList.add("badge");
  for (const name of ["chosen", "held", "active", "heard"]) badge.classList.toggle(name, talker[name]);
  badge.style.setProperty("--strength", talker.strength);
}
