// What the decoder does, on the subject's screen during practice: a bar that fills, or a cursor.

import { byId, setAttributes, setText } from "./dom.js";

const place = (id, [x = 0, y = 0]) => setAttributes(byId(id), { cx: x, cy: -y });

export function showFeedback(feedback, cue) {
  const steering = Boolean(feedback?.cursor);
  byId("stage").classList.toggle("steering", steering);
  byId("field").toggleAttribute("hidden", !steering);
  byId("feedback").hidden = !feedback || steering;
  if (!feedback) return;
  if (steering) {
    place("target", feedback.target);
    place("cursor", feedback.cursor);
  }
  const active = feedback.decoded !== "rest" && feedback.decoded !== "";
  byId("feedback").classList.toggle("wrong", active && feedback.decoded !== cue);
  byId("held").style.width = `${100 * feedback.share}%`;
  setText(byId("feedback-label"), active ? feedback.decoded : "");
}
