// Alarm tones: ten pulses for high priority, three for medium and two for low.

const FIVE_S = [0, 0.2, 0.4, 0.8, 1.0];
const BURSTS = {
  high: { hz: 880, at: [...FIVE_S, ...FIVE_S.map((t) => t + 1.7)], length: 0.13, level: 0.5, every: 6 },
  lost: { hz: 740, at: [0, 0.6, 1.2, 1.8], length: 0.45, level: 0.4, every: 6 },
  medium: { hz: 587, at: [0, 0.32, 0.64], length: 0.2, level: 0.35, every: 8 },
  low: { hz: 440, at: [0, 0.36], length: 0.22, level: 0.25, every: 20 },
};
const HARMONICS = [0, 1, 0.6, 0.45, 0.3, 0.2]; // a rich tone is easier to hear and to locate
const RAMP_S = 0.02;

export class Sound {
  #audio = new AudioContext();
  #timbre = new PeriodicWave(this.#audio, { imag: HARMONICS });
  #output = null;
  #kind = null;
  #due = 0;

  constructor() {
    for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => this.#audio.resume());
  }

  get blocked() {
    return this.#audio.state !== "running";
  }

  /** Call often, with a key of BURSTS or with null for silence. */
  play(kind) {
    if (kind !== this.#kind) {
      this.#output?.disconnect();
      this.#output = null;
      this.#kind = kind;
      this.#due = 0;
    }
    const now = this.#audio.currentTime;
    if (!kind || this.blocked || now < this.#due) return;
    this.#output ??= new GainNode(this.#audio);
    this.#output.connect(this.#audio.destination);
    for (const offset of BURSTS[kind].at) this.#pulse(now + RAMP_S + offset, BURSTS[kind]);
    this.#due = now + BURSTS[kind].every;
  }

  #pulse(start, { hz, length, level }) {
    const tone = new OscillatorNode(this.#audio, { frequency: hz, periodicWave: this.#timbre });
    const envelope = new GainNode(this.#audio, { gain: 0 });
    envelope.gain.setValueAtTime(0, start).linearRampToValueAtTime(level, start + RAMP_S);
    envelope.gain.setValueAtTime(level, start + length - RAMP_S).linearRampToValueAtTime(0, start + length);
    tone.connect(envelope).connect(this.#output);
    tone.start(start);
    tone.stop(start + length);
  }
}
