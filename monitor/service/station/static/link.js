// The stream from the service. It is live only while frames keep coming.

import { get } from "./api.js";

const VERSION = 2;
const SILENCE_MS = 2000;
const RETRY_MS = 1000;
const CONNECT_MS = 5000;

export class Link {
  live = false;
  lastFrame = null;
  refusal = null;
  #socket = null;
  #deadline = 0;
  #sent = "";

  /** `wanted` returns the beds in view, as the receipt for a frame states them. */
  constructor({ onFrame, onLoss, wanted }) {
    Object.assign(this, { onFrame, onLoss, wanted });
  }

  /** Call often: drops a silent connection, and makes a new one. */
  check() {
    if (performance.now() < this.#deadline) return;
    if (this.#socket) this.#drop();
    else this.#connect();
  }

  #connect() {
    this.#deadline = performance.now() + CONNECT_MS;
    this.#sent = "";
    this.#socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/stream`);
    this.#socket.onmessage = ({ data }) => this.#take(JSON.parse(data));
    this.#socket.onclose = () => this.#drop();
  }

  #take(frame) {
    if (frame.v && frame.v !== VERSION) return location.reload();
    this.onFrame(frame); // if this throws, the link goes silent and the page says so
    this.live = true;
    this.lastFrame = Date.now();
    this.refusal = null;
    this.#deadline = performance.now() + SILENCE_MS;
    const wanted = JSON.stringify(this.wanted());
    this.#socket.send(wanted === this.#sent ? "{}" : wanted);
    this.#sent = wanted;
  }

  #drop() {
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
    this.#deadline = performance.now() + RETRY_MS;
    if (!this.live) get("session").catch((error) => (this.refusal = error.status ? error : null));
    this.live = false;
    this.onLoss();
  }
}
