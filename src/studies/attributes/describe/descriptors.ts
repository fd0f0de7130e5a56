// Acoustic descriptors of one recording: a core of the eGeMAPS set.
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { trackPitch } from '../../../audio/dsp/pitch.js';
import { mean, peakOf, rms } from '../../../core/vectors.js';
import { formantsAt } from './formants.js';
import { periodsIn, voiceQuality } from './periods.js';
import { shapeAt, SHAPES } from './spectral-shape.js';

const HOP = 160;

/** A frame whose peak is below this share of the recording's is never voiced: it may be hum. */
const SILENCE = 0.03;

/** Formants change slowly, and are costly. */
const FORMANT_STRIDE = 2;

/** A value is NaN if it cannot be measured, as pitch in a whisper. */
export type Descriptors = Record<string, number>;

/** The first pattern that matches decides. They cover our names and those of eGeMAPS. */
const FAMILIES: [family: string, RegExp][] = [
  ['harmonic differences', /^logRelF0/i],
  ['pitch', /^(F0|pitch)/i],
  ['loudness', /^(loudness|equivalentSoundLevel|level)/i],
  ['F1', /^F1/i],
  ['F2', /^F2/i],
  ['F3', /^F3/i],
  ['jitter', /^jitter/i],
  ['shimmer', /^shimmer/i],
  ['HNR', /^hnr/i],
  ['MFCC', /^mfcc/i],
  ['spectral flux', /^spectralFlux/i],
  ['spectral slope', /^(slope|alphaRatio|hammarberg)/i],
  ['timing', /voiced(Segment|Share)/i],
];

export const familyOf = (descriptor: string): string =>
  FAMILIES.find(([, pattern]) => pattern.test(descriptor))?.[0] ?? 'other';

function deviation(values: number[]): number {
  const centre = mean(values);
  return Math.sqrt(mean(values.map((x) => (x - centre) ** 2)));
}

const percentile = (values: number[], fraction: number): number =>
  values.toSorted((a, b) => a - b)[Math.round(fraction * (values.length - 1))] ?? NaN;

function functionals(name: string, values: number[]): Descriptors {
  const [low, median, high] = [0.2, 0.5, 0.8].map((fraction) => percentile(values, fraction));
  return {
    [`${name}Mean`]: mean(values),
    [`${name}Cv`]: deviation(values) / mean(values),
    [`${name}P20`]: low,
    [`${name}P50`]: median,
    [`${name}P80`]: high,
    [`${name}Range`]: high - low,
  };
}

function voicedSegments(pitch: Float32Array): [first: number, end: number][] {
  const segments: [number, number][] = [];
  for (const [t, hertz] of pitch.entries()) {
    if (hertz > 0 && pitch[t - 1] > 0) segments[segments.length - 1][1]++;
    else if (hertz > 0) segments.push([t, t + 1]);
  }
  return segments;
}

function formantDescriptors(signal: Float32Array, voiced: number[]): Descriptors {
  const centres = voiced.filter((_, i) => i % FORMANT_STRIDE === 0).map((t) => t * HOP);
  const frames = formantsAt(signal, centres).filter((formants) => formants.length >= 3);
  const entries = [0, 1, 2].flatMap((k) => {
    const hertz = frames.map((formants) => formants[k].hertz);
    const bandwidths = frames.map((formants) => formants[k].bandwidth);
    return [
      [`f${k + 1}Mean`, mean(hertz)],
      [`f${k + 1}Cv`, deviation(hertz) / mean(hertz)],
      [`f${k + 1}Bandwidth`, percentile(bandwidths, 0.5)],
    ];
  });
  return Object.fromEntries(entries) as Descriptors;
}

export function describeVoice(signal: Float32Array): Descriptors {
  const quiet = SILENCE * peakOf(signal);
  const pitch = trackPitch(signal, HOP).map((hertz, t) =>
    peakOf(signal.subarray(Math.max(0, (t - 1) * HOP), (t + 1) * HOP)) > quiet ? hertz : 0,
  );
  const frames = [...pitch.keys()];
  const [voiced, unvoiced] = [true, false].map((is) => frames.filter((t) => pitch[t] > 0 === is));
  const segments = voicedSegments(pitch);
  const shapes = frames.map((t) => shapeAt(signal, t * HOP));
  const tilts = SHAPES.flatMap((name) => [
    [`${name}Voiced`, mean(voiced.map((t) => shapes[t][name]))],
    [`${name}Unvoiced`, mean(unvoiced.map((t) => shapes[t][name]))],
  ]);
  const semitones = voiced.map((t) => 12 * Math.log2(pitch[t] / 27.5));
  const loudness = shapes.map((shape) => shape.loudness);
  return {
    ...functionals('pitch', semitones),
    ...functionals('loudness', loudness),
    level: 20 * Math.log10(rms(signal)),
    ...formantDescriptors(signal, voiced),
    ...voiceQuality(segments.flatMap((segment) => periodsIn(signal, pitch, HOP, segment))),
    ...(Object.fromEntries(tilts) as Descriptors),
    voicedShare: voiced.length / frames.length,
    voicedSegmentsPerSecond: (segments.length * SAMPLE_RATE) / signal.length,
    voicedSegmentSeconds: (voiced.length * HOP) / SAMPLE_RATE / segments.length,
  };
}
