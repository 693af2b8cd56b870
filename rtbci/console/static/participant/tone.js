// A soft chord that sounds while neurofeedback rewards.

const HERTZ = [330, 495];
const LOUDNESS = 0.06;
const FADE_SECONDS = 0.06;
// Without news it fades, so that a lost connection is never heard as a reward.
const LASTS_SECONDS = 1;
let volume = null;

/** Browsers allow sound only from a click or a key. */
export function prepareTone() {
  if (volume) return;
  const audio = new AudioContext();
  volume = new GainNode(audio, { gain: 0 });
  volume.connect(audio.destination);
  for (const frequency of HERTZ) {
    const voice = new OscillatorNode(audio, { frequency });
    voice.connect(volume);
    voice.start();
  }
}

export function sound(on) {
  if (!volume) return;
  const now = volume.context.currentTime;
  volume.gain.cancelScheduledValues(now);
  volume.gain.setTargetAtTime(on ? LOUDNESS : 0, now, FADE_SECONDS);
  volume.gain.setTargetAtTime(0, now + LASTS_SECONDS, FADE_SECONDS);
}
