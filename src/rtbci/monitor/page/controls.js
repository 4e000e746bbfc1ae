// The operator's commands. They appear only where the monitor was given the service's control.

import { byId, figure, setText } from "./dom.js";
import { log } from "./health.js";

export class Controls {
  constructor() {
    byId("pause").onclick = () => this.#send({ command: "pause" });
    byId("resume").onclick = () => this.#send({ command: "resume" });
    this.#onSubmit("sensitivity", () => ({ command: "sensitivity", level: byId("level").valueAsNumber }));
    this.#onSubmit("load", () => ({ command: "load", model: unquoted(byId("model").value) }));
    addEventListener("keydown", (event) => this.#onKey(event));
  }

  show(available, status) {
    byId("controls").hidden = !available;
    const level = status?.sensitivity;
    byId("level").placeholder = Number.isFinite(level) ? figure(level) : "as calibrated";
  }

  // The space bar only ever pauses: pressed twice in alarm, it must not start the device again.
  #onKey(event) {
    const typing = event.target === byId("model");
    if (event.key !== " " || typing || byId("controls").hidden) return;
    event.preventDefault();
    document.activeElement?.blur(); // or releasing the key would press the button in focus
    if (!event.repeat) this.#send({ command: "pause" });
  }

  #onSubmit(id, command) {
    byId(id).onsubmit = (event) => {
      event.preventDefault();
      document.activeElement?.blur(); // so that the space bar pauses again
      this.#send(command());
    };
  }

  async #send(command) {
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(command) };
    const reply = await fetch("control", request)
      .then((response) => response.json())
      .catch(() => ({ error: "The monitor's process does not answer." }));
    setText(byId("refusal"), reply.error ?? "");
    if (reply.error) log(`Command ${command.command} failed: ${reply.error}`, "warning");
  }
}

/** Windows copies a path in quotation marks. */
const unquoted = (path) => path.trim().replace(/^"(.*)"$/, "$1");
