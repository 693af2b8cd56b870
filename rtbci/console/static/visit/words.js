export function wordsForParticipant({ phase, runs = [], kind, totals }) {
  const last = runs.at(-1);
  const stars = ({ hits, attempts }) => `★ ${hits} of ${attempts}`;
  if (phase === "summary" && totals) return ["That is all for today", totals.attempts ? stars(totals) : "Thank you."];
  if (phase === "paused") return ["Paused", "You can move and blink."];
  if (phase === "running") return ["One moment", "The cues are in another window."];
  if (["learning", "summary"].includes(phase)) return ["The run has ended", "You can move and blink."];
  if (phase === "ready" && last) return ["Take a rest", last.kind === kind && last.attempts ? stars(last) : "You can move and blink."];
  return ["Starting soon", "Sit comfortably."];
}
