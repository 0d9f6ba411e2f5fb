// The connection: states come in, commands go out.
"use strict";

const SILENCE_MS = 3000;
const RETRY_MS = 1500;
const SEND_EVERY_MS = 50;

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
    numberTalkers(state.talkers);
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

function showConnection(live) {
  document.body.classList.toggle("offline", !live);
  document.querySelector("main").inert = !live;
  setText($("connection"), live ? "Live" : "Offline");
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

function reconnect() {
  clearTimeout(silenceTimer);
  socket.onclose = socket.onmessage = null;
  socket.close();
  [state, unsent, busy] = [null, null, false];
  showConnection(false);
  setTimeout(connect, RETRY_MS);
}

connect();
