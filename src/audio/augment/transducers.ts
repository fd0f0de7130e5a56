// Kinds of microphone and loudspeaker. The curves are plausible for each kind, not measured.
import { peakOf } from '../../core/vectors.js';
import { convolved } from '../dsp/convolve.js';
import { SAMPLE_RATE } from '../limits.js';
import { hann, signalOf } from '../dsp/spectrum.js';

/** Decibels at some frequencies in hertz. Between them the curve is straight on a log axis. */
type Curve = Record<number, number>;

export const MICROPHONES = {
  webcam_budget: { 50: -24, 200: -3, 400: 0, 2000: 0, 4000: 6, 6000: 4, 8000: -6 },
  webcam_quality: { 50: -10, 120: -2, 300: 0, 3000: 0, 5000: 2, 8000: -2 },
  headset_usb: { 50: -22, 150: -4, 300: 0, 1500: 0, 3000: 3, 5000: -2, 8000: -18 },
  laptop_internal: { 50: -32, 150: -15, 400: -2, 1600: 0, 2400: 7, 3400: 0, 8000: -8 },
  phone: { 50: -40, 150: -20, 300: -3, 450: 0, 3000: 0, 3400: -3, 4200: -24, 8000: -40 },
  smartphone_flagship: { 50: -5, 100: 0, 4000: 0, 6000: 1.5, 8000: 0 },
  conference_ceiling: { 50: -12, 160: 1, 280: 5, 520: -4, 900: 3, 1700: -3, 2800: 1, 8000: -10 },
} satisfies Record<string, Curve>;

const LOUDSPEAKERS = {
  laptop: { 50: -36, 150: -16, 350: -2, 900: 3, 1800: -1, 3500: 2, 8000: -6 },
  phone: { 50: -45, 200: -24, 600: -4, 1100: 2, 2800: 5, 5000: 0, 8000: -8 },
} satisfies Record<string, Curve>;

export type Microphone = keyof typeof MICROPHONES;
export type Loudspeaker = keyof typeof LOUDSPEAKERS;

export const MICROPHONE_NAMES = Object.keys(MICROPHONES) as Microphone[];
export const LOUDSPEAKER_NAMES = Object.keys(LOUDSPEAKERS) as Loudspeaker[];

const TAPS = 1024;

/** A loudspeaker saturates as tanh does, with the signal's peak at this argument. */
const DRIVE = 1.2;

function decibelsAt(curve: Curve, hertz: number): number {
  const knots = Object.keys(curve).map(Number);
  const above = knots.findIndex((knot) => knot >= hertz);
  if (above === 0) return curve[knots[0]];
  const [low, high] = [knots[above - 1], knots[above]];
  return curve[low] + ((curve[high] - curve[low]) * Math.log(hertz / low)) / Math.log(high / low);
}

/** A linear-phase FIR filter, by frequency sampling. Its centre is at TAPS / 2. */
function designFir(curve: Curve): Float32Array {
  const spectrum = new Float32Array(TAPS + 2);
  for (let bin = 0; bin <= TAPS / 2; bin++)
    spectrum[2 * bin] = (-1) ** bin * 10 ** (decibelsAt(curve, (bin * SAMPLE_RATE) / TAPS) / 20);
  const window = hann(TAPS);
  return signalOf(spectrum).map((tap, i) => tap * window[i]);
}

const firCache = new Map<Curve, Float32Array>();

function applyResponse(signal: Float32Array, curve: Curve): Float32Array {
  const impulse = firCache.get(curve) ?? designFir(curve);
  firCache.set(curve, impulse);
  return convolved(signal, impulse, TAPS / 2);
}

export const throughMicrophone = (signal: Float32Array, name: Microphone): Float32Array =>
  applyResponse(signal, MICROPHONES[name]);

export function throughLoudspeaker(signal: Float32Array, name: Loudspeaker): Float32Array {
  const played = applyResponse(signal, LOUDSPEAKERS[name]);
  const gain = DRIVE / (peakOf(played) || 1);
  for (let i = 0; i < played.length; i++) played[i] = Math.tanh(gain * played[i]) / gain;
  return played;
}
