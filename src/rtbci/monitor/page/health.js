// The figures of the heartbeat, and the log of what has happened.

import { byId, element, figure, setText } from "./dom.js";

const LOG_LINES = 200;
const SLOW_MS = 100;

const count = (value) => value.toLocaleString("en");
const ms = (value) => (value === null ? "–" : `${value.toFixed(value < 100 ? 1 : 0)} ms`);

// For each tile: its value, the line below, and whether it deserves a second look.
const TILES = {
  Latency: (s) => [ms(s.latency_ms), s.latency_ms === null ? "not known" : `worst ${ms(s.max_latency_ms)}`, s.latency_ms > SLOW_MS],
  Backlog: (s) => [ms(s.backlog_ms), `${count(s.skipped_samples)} skipped`, s.backlog_ms > SLOW_MS || s.skipped_samples],
  "Lost samples": (s) => [count(s.lost_samples), `${count(s.gaps)} gaps`, s.lost_samples || s.gaps],
  Stalls: (s) => [count(s.stalls), `${count(s.reconnects)} reconnects`, s.stalls],
  "Invalid frames": (s) => [count(s.invalid_frames), `of ${count(s.frames)}`, s.stale_frames],
  Masked: (s) => [count(s.masked.length), s.masked.join(", ") || "channels", s.masked.length],
  "Sample rate": (s) => [
    s.effective_rate ? `${figure(s.effective_rate)} Hz` : "–",
    s.nominal_rate ? `nominal ${figure(s.nominal_rate)}` : "",
    s.effective_rate && Math.abs(s.effective_rate / s.nominal_rate - 1) > 0.01,
  ],
};

export class Health {
  #tiles = Object.keys(TILES).map((title) =>
    element("div", "", element("dt", "", title), element("dd", "value"), element("dd")),
  );

  constructor() {
    byId("health").append(...this.#tiles);
  }

  draw({ status, signal }, endpoint) {
    Object.values(TILES).forEach((read, index) => {
      const [value, below, doubtful] = status ? read(status) : ["–", "", false];
      const tile = this.#tiles[index];
      setText(tile.children[1], value);
      setText(tile.children[2], below);
      tile.classList.toggle("doubtful", Boolean(doubtful));
    });
    const source = [status?.stream, signal && `${signal.channels.length} channels`, endpoint];
    setText(byId("source"), source.filter(Boolean).join("  ·  "));
    for (const field of ["problems", "corrections"]) {
      const sentences = status?.[field] ?? [];
      setText(byId(field), sentences.join(" "));
      byId(field).hidden = !sentences.length;
    }
  }
}

export function log(text, tone = "") {
  const time = element("time", "", new Date().toLocaleTimeString("en-GB"));
  byId("log").prepend(element("li", tone, time, text));
  byId("log").children[LOG_LINES]?.remove();
}

export function logMessage(topic, message) {
  if (topic === "gap") log(`This page missed ${message.missed} ${message.of} messages`, "warning");
  if (topic !== "event") return;
  if (message.kind === "marker") log(`${message.command ? "Command" : "Marker"}: ${message.label}`);
  if (message.kind === "onset") log("Onset");
  if (message.kind === "offset") {
    const speed = Number.isFinite(message.mean_speed) && `mean speed ${figure(message.mean_speed)}`;
    const parts = [`Offset after ${figure(message.duration)} s`, message.movement, speed, message.interrupted && "cut short by a fault"];
    log(parts.filter(Boolean).join(", "), message.interrupted ? "warning" : "");
  }
}
