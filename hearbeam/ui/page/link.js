// The connection: states come in, commands go out.
"use strict";

const SILENCE_MS = 3000;
const RETRY_MS = 1500;
const SEND_EVERY_MS = 50;
const LOST = "Connection lost. Trying again. If hearbeam was restarted, open the new address that it printed.";

let socket;
let unsent = null;
let busy = false;
let silenceTimer;

/** One command is under way at a time. Those made meanwhile merge, so a dragged slider never builds a queue. */
function send(command) {
  unsent = { ...unsent, ...command };
  sendNext();
}

function sendNext() {
  if (busy || !unsent || socket.readyState !== WebSocket.OPEN) return;
  socket.send(JSON.stringify(unsent));
  [unsent, busy] = [null, true];
}

const HANDLERS = {
  welcome(message) {
    setUpRoom(message);
    setUpPanels(message);
    setUpSound(message);
    setUpAudiogram(message);
    showConnection(true);
  },
  state(message) {
    state = message;
    showTalkers();
    showRoom();
    showPanels();
  },
  answer({ refusal }) {
    if (refusal) showRefusal(refusal);
    setTimeout(() => {
      busy = false;
      sendNext();
    }, SEND_EVERY_MS);
  },
};

function showConnection(live, reason = LOST) {
  document.body.classList.toggle("offline", !live);
  document.querySelector("main").inert = !live;
  setText($("connection"), live ? "Live" : "Offline");
  setText($("lost"), reason);
  $("lost").hidden = live;
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
  socket.onclose = reconnect;
  socket.onmessage = ({ data }) => {
    clearTimeout(silenceTimer);
    silenceTimer = setTimeout(reconnect, SILENCE_MS); // a broken network closes nothing
    const message = JSON.parse(data);
    HANDLERS[message.type](message);
  };
}

/** A browser does not say why a WebSocket was refused, but a plain request for the same address does. */
async function whyRefused() {
  const response = await fetch(`/socket${location.search}`, { signal: AbortSignal.timeout(RETRY_MS) }).catch(() => null);
  return response?.status === 503 ? `${await response.text()} This one will then connect.` : LOST;
}

async function reconnect() {
  const wasLive = state !== null;
  clearTimeout(silenceTimer);
  socket.onclose = socket.onmessage = null;
  socket.close();
  [state, unsent, busy] = [null, null, false];
  showConnection(false, wasLive ? LOST : await whyRefused());
  setTimeout(connect, RETRY_MS);
}

connect();
