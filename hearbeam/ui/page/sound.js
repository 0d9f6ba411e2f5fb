// Playing the output in the page. The server offers it only under --ui-sound.
"use strict";

const LEAD_S = 0.15;
const MOST_LEAD_S = 0.6;

let player = null;

function setUpSound({ plays, sample_rate, outputs }) {
  stopPlaying();
  $("play").hidden = !plays;
  $("play").onclick = () => (player ? stopPlaying() : startPlaying(sample_rate, outputs));
}

function startPlaying(sampleRate, outputs) {
  const context = new AudioContext({ sampleRate });
  const stream = new WebSocket(`ws://${location.host}/sound${location.search}`);
  let next = 0;
  stream.binaryType = "arraybuffer";
  stream.onclose = stopPlaying;
  stream.onmessage = ({ data }) => {
    const samples = new Int16Array(data);
    if (next > context.currentTime + MOST_LEAD_S) return; // the two clocks drift apart
    if (next < context.currentTime) next = context.currentTime + LEAD_S;
    const buffer = context.createBuffer(outputs, samples.length / outputs, sampleRate);
    for (let side = 0; side < outputs; side += 1) {
      buffer.getChannelData(side).forEach((_, n, out) => (out[n] = samples[n * outputs + side] / 32768));
    }
    const source = new AudioBufferSourceNode(context, { buffer });
    source.connect(context.destination);
    source.start(Math.round(next * sampleRate) / sampleRate);
    next += buffer.duration;
  };
  player = { context, stream };
  showPlaying();
}

function stopPlaying() {
  if (player) {
    player.stream.onclose = player.stream.onmessage = null;
    player.stream.close();
    player.context.close();
  }
  player = null;
  showPlaying();
}

function showPlaying() {
  setPressed($("play"), player !== null);
  setText($("play"), player ? "Mute" : "Play here");
}
