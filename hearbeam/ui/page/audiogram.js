// The audiogram, with speech drawn over it. Louder is higher, so speech above an ear's threshold can be heard.
"use strict";

const LEVELS_DB_HL = [0, 20, 40, 60, 80, 100, 120];

function setUpAudiogram({ audiogram }) {
  $("hearing").hidden = !audiogram;
  if (!audiogram) return;
  const hertz = audiogram.frequencies_hz;
  const x = (frequency) => 28 + (112 * Math.log2(frequency / hertz[0])) / Math.log2(hertz.at(-1) / hertz[0]);
  const y = (level) => 6 + (120 - clamp(level, -5, 125)) * 0.9;
  const line = (levels) => `M${levels.map((level, k) => `${x(hertz[k])},${y(level)}`).join("L")}`;
  for (const side of ["left", "right"]) {
    const chart = $(`${side}-ear`);
    const draw = (name, attributes, text = "") => {
      const element = chart.appendChild(document.createElementNS(chart.namespaceURI, name));
      Object.entries(attributes).forEach(([key, value]) => element.setAttribute(key, value));
      element.textContent = text;
    };
    const { thresholds_db, aided_db } = audiogram[side];
    chart.replaceChildren();
    for (const level of LEVELS_DB_HL) {
      draw("path", { class: "grid", d: line(hertz.map(() => level)) });
      draw("text", { x: 22, y: y(level) + 3, "text-anchor": "end" }, level);
    }
    for (const frequency of hertz.slice(0, -1)) {
      draw("text", { x: x(frequency), y: 128, "text-anchor": "middle" }, frequency < 1000 ? frequency : `${frequency / 1000}k`);
    }
    draw("path", { class: "unaided", d: line(audiogram.speech_db) });
    draw("path", { class: "threshold", d: line(thresholds_db) });
    draw("path", { class: "aided", d: line(aided_db) });
    const heard = hertz.filter((_, k) => aided_db[k] > thresholds_db[k]);
    chart.setAttribute("aria-label", `In the ${side} ear, speech is above the threshold at ${heard.length} of ${hertz.length} frequencies`);
  }
}
