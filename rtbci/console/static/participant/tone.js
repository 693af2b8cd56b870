// A soft chord that sounds while neurofeedback rewards, and the brief tones of the cues.

const HERTZ = [330, 495];
const LOUDNESS = 0.06;
const FADE_SECONDS = 0.06;
// Without news it fades, so that a lost connection is never heard as a reward.
const LASTS_SECONDS = 1;
const BEEP_SECONDS = 0.3;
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

export const isSoundPrepared = () => volume !== null;

export function beep(frequency) {
  const audio = volume.context;
  const [voice, fade] = [new OscillatorNode(audio, { frequency }), new GainNode(audio, { gain: 3 * LOUDNESS })];
  voice.connect(fade).connect(audio.destination);
  fade.gain.setTargetAtTime(0, audio.currentTime + BEEP_SECONDS / 3, FADE_SECONDS / 2);
  voice.start();
  voice.stop(audio.currentTime + BEEP_SECONDS);
}

export function sound(on) {
  if (!volume) return;
  const now = volume.context.currentTime;
  volume.gain.cancelScheduledValues(now);
  volume.gain.setTargetAtTime(on ? LOUDNESS : 0, now, FADE_SECONDS);
  volume.gain.setTargetAtTime(0, now + LASTS_SECONDS, FADE_SECONDS);
}
