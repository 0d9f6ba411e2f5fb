// Meters, controls and keys.
"use strict";

const TURN_DEG = 5;
const METER_RANGE_DB = 70;
const SPECTRUM_DB = [-90, -20];
const FIGURES_EVERY_MS = 400;
const HANDS_OFF_MS = 700;

const SLIDERS = {
  direction_tolerance_deg: (value) => `±${value}°`,
  post_filter_db: (value) => (value ? `${value} dB` : "off"),
  ambience: (value) => `${Math.round(100 * value)}%`,
  gain_db: (value) => `${value > 0 ? "+" : ""}${value} dB`,
};

const METHOD_NOTES = {
  picmv: "The default. It protects the talker, and can suppress named talkers by priority.",
  rmvb: "Protects the talker against any error within the tolerance.",
  dtpak: "Like rmvb, and lighter on the processor.",
  "general-rank": "Keeps more of the talker's reverberation, for a fuller voice.",
  "steering-estimation": "Estimates the talker's response for itself. It is slow.",
  lcmv: "Puts a null on each suppressed talker, if there are microphones enough.",
  mvdr: "The classic adaptive beam, and the lightest.",
  mpdr: "A textbook baseline. It tends to cancel the talker.",
  superdirective: "A fixed, narrow beam that learns nothing. A baseline.",
  "delay-and-sum": "The simplest fixed beam. A baseline.",
};

const shownSpectra = { input: [], output: [] };
let figuresShownAt = -Infinity;

function setUpPanels({ array, input, output, sample_rate, methods, band_edges_hz, gain_range_db }) {
  setText($("route"), `${array} · ${input} → ${output === "none" ? "no output" : output} · ${sample_rate / 1000} kHz`);
  $("method").replaceChildren(...methods.map((name) => new Option(name)));
  [$("gain_db").min, $("gain_db").max] = gain_range_db;
  const [lowest, highest] = [band_edges_hz[0], band_edges_hz.at(-1)];
  const marks = [200, 500, 1000, 2000, 5000, 10000].filter((hz) => hz < highest);
  showList($("frequencies"), marks, (hz) => hz, () => document.createElement("span"), (mark, hz) => {
    setText(mark, hz < 1000 ? `${hz} Hz` : `${hz / 1000} kHz`);
    mark.style.left = `${(100 * Math.log(hz / lowest)) / Math.log(highest / lowest)}%`;
  });
  showList($("levels"), [-30, -50, -70], (db) => db, () => document.createElement("span"), (mark, db) => {
    setText(mark, `${db} dB`);
    mark.style.top = `${(100 * (SPECTRUM_DB[1] - db)) / (SPECTRUM_DB[1] - SPECTRUM_DB[0])}%`;
  });
}

function showPanels() {
  showList($("warnings"), state.warnings, (text) => text, () => document.createElement("li"), setText);
  showSound("input", Math.max(...state.input_db), state.input_spectrum_db);
  showSound("output", state.output_db, state.output_spectrum_db);
  showControls();
  showRecording();
  if (performance.now() > figuresShownAt + FIGURES_EVERY_MS) showFigures();
}

function showSound(side, level_db, spectrum_db) {
  $(`${side}-bar`).style.transform = `scaleX(${clamp(1 + level_db / METER_RANGE_DB, 0, 1)})`;
  const [low, high] = SPECTRUM_DB;
  shownSpectra[side] = spectrum_db.map((db, band) => 0.4 * db + 0.6 * (shownSpectra[side][band] ?? db));
  const points = shownSpectra[side].map((db, band) => [
    (100 * band) / (spectrum_db.length - 1),
    100 * clamp((high - db) / (high - low), 0, 1),
  ]);
  $(`${side}-spectrum`).setAttribute("d", `M-2,110V${points[0][1]}L${points.join("L")}H102V110Z`);
}

function showControls() {
  document.body.classList.toggle("bypassed", state.bypass);
  setPressed($("enhanced"), !state.bypass);
  setPressed($("original"), state.bypass);
  for (const [name, format] of Object.entries(SLIDERS)) {
    follow($(name), "value", state[name]);
    setText($(name).nextElementSibling, format(state[name]));
  }
  const aim = hasOneAim() ? state.target : (state.last_aim?.target ?? towards(0)); // not the dominant talker, who changes
  follow($("direction"), "value", aim.azimuth_deg);
  setText($("direction").nextElementSibling, describe(aim));
  follow($("elevation"), "value", aim.elevation_deg);
  setText($("elevation").nextElementSibling, describeHeight(aim));
  follow($("method"), "value", state.method);
  setText($("method-note"), METHOD_NOTES[state.method] ?? "");
  for (const name of ["everyone", "auto_target", "follow", "auto_interferers", "dereverb"]) follow($(name), "checked", state[name]);
}

function showRecording() {
  setPressed($("record"), state.recording !== null);
  setText($("record").lastElementChild, state.recording ? "Stop recording" : "Record");
  $("take").classList.toggle("failed", Boolean(state.take?.failure));
  if (!state.take) return;
  const { name, folder, duration_s, failure } = state.take;
  const length = `${Math.floor(duration_s / 60)}:${String(Math.floor(duration_s % 60)).padStart(2, "0")}`;
  const saved = `${state.recording ? "Recording" : "Saved"} ${name} (${length}) in ${folder}`;
  setText($("take"), failure ? `The recording failed. ${failure}` : saved);
}

function showFigures() {
  figuresShownAt = performance.now();
  setText($("input-level"), `${Math.round(Math.max(...state.input_db))} dB`);
  setText($("output-level"), `${Math.round(state.output_db)} dB`);
  setText($("delay"), `${state.delay_ms.toFixed(1)} ms`);
  setText($("load"), `${Math.round(100 * state.load)}%`);
  setText($("dropouts"), String(state.dropouts));
  for (const figure of document.querySelectorAll(".echo")) figure.hidden = state.echo_delay_ms === null;
  setText($("echo-delay"), `${Math.round(state.echo_delay_ms)} ms`);
  setText($("echo-removed"), `${Math.round(state.echo_removed_db)} dB`);
  $("feedback").hidden = state.feedback_gain_left_db === null;
  const down = Math.round(state.feedback_turned_down_db);
  setText($("feedback-margin"), down ? `${down} dB down` : `${Math.round(state.feedback_gain_left_db)} dB left`);
}

/** Show the engine's value in a control, unless the user has just moved it. */
function follow(control, property, value) {
  const touched = performance.now() < (control.touchedAt ?? -Infinity) + HANDS_OFF_MS;
  if (!touched && String(control[property]) !== String(value)) control[property] = value;
}

function tiltTo(elevation_deg) {
  chosenTilt = clamp(elevation_deg, -90, 90);
  aimAt(state.target.azimuth_deg);
}

const aimAt = (azimuth_deg) => send({ target: towards(azimuth_deg) });
const toggleRecording = () => send({ record: state.recording === null });

document.addEventListener("input", (event) => (event.target.touchedAt = performance.now()));
for (const name of Object.keys(SLIDERS)) $(name).oninput = () => send({ [name]: $(name).valueAsNumber });
for (const name of ["auto_interferers", "dereverb"]) $(name).onchange = () => send({ [name]: $(name).checked });
$("follow").onchange = () => send({ follow: $("follow").checked, ...(hasOneAim() && { target: state.target }) });
$("auto_target").onchange = () => chooseMode("auto", $("auto_target").checked);
$("everyone").onchange = () => chooseMode("all", $("everyone").checked);
$("direction").oninput = () => aimAt($("direction").valueAsNumber);
$("elevation").oninput = () => tiltTo($("elevation").valueAsNumber);
$("method").onchange = () => send({ method: $("method").value });
$("enhanced").onclick = () => send({ bypass: false });
$("original").onclick = () => send({ bypass: true });
$("record").onclick = toggleRecording;

document.addEventListener("keydown", (event) => {
  const takesKeys = event.key.startsWith("Arrow") ? "select, [type=range]" : "select";
  if (!state || event.ctrlKey || event.metaKey || event.target.matches(takesKeys)) return;
  const talker = state.talkers.find(({ id }) => event.code === `Digit${id}`);
  if (event.altKey && !talker) return;
  const turn = { ArrowLeft: TURN_DEG, ArrowRight: -TURN_DEG }[event.key];
  const tilt = { "+": TURN_DEG, "=": TURN_DEG, "-": -TURN_DEG }[event.key];
  if (turn) aimAt((state.target.azimuth_deg += turn));
  else if (tilt) tiltTo((state.target.elevation_deg += tilt));
  else if (event.repeat) return;
  else if (talker) actionFor(event)(talker);
  else if (event.key.toLowerCase() === "b") send({ bypass: !state.bypass });
  else if (event.key.toLowerCase() === "d") send({ dereverb: !state.dereverb });
  else if (event.key.toLowerCase() === "e") chooseMode("all", !state.everyone);
  else if (event.key.toLowerCase() === "r") toggleRecording();
  else return;
  event.preventDefault();
});
