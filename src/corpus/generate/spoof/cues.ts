// What a detector should not be able to use: a clip's length, silence, level, bandwidth and file format.
import fs from 'node:fs';
import { formatOf, HEAD_BYTES } from '../../../audio/decode/formats.js';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { hann, spectrumOf } from '../../../audio/dsp/spectrum.js';
import { dot, peakOf, rms } from '../../../core/vectors.js';
import { readHead } from '../../../host/files.js';
import { frameLevels, loudFrames } from './match-cues.js';

export const CUES = ['length', 'silence', 'level', 'bandwidth', 'format'] as const;
export type Cue = (typeof CUES)[number];

/** A string is a categorical feature, and a number a continuous one. */
export type Cues = Record<Cue, (number | string)[]>;

const FRAME = 512;
const FRAMES = 40;
const EDGES_HERTZ = [4_200, 6_000, 7_200, 7_800];

const decibels = (level: number): number => 20 * Math.log10(level + 1e-6);

/** The fraction of the energy above each band edge, in decibels. */
function upperBands(waveform: Float32Array): number[] {
  const window = hann(FRAME);
  const energies = new Float64Array(EDGES_HERTZ.length + 1);
  for (let f = 0; f < FRAMES; f++) {
    const start = Math.floor((f * Math.max(0, waveform.length - FRAME)) / FRAMES);
    const spectrum = spectrumOf(
      window.map((w, i) => w * (waveform[start + i] ?? 0)),
      FRAME,
    );
    for (const [i, hertz] of [0, ...EDGES_HERTZ].entries()) {
      const above = spectrum.subarray(2 * Math.ceil((hertz * FRAME) / SAMPLE_RATE));
      energies[i] += dot(above, above);
    }
  }
  return Array.from(energies.subarray(1), (energy) =>
    decibels(Math.sqrt(energy / (energies[0] || 1))),
  );
}

/** `fileSamples` is the length of the whole file, of which the clip may be a part. */
export function cuesOf(waveform: Float32Array, file: string, fileSamples = waveform.length): Cues {
  const levels = frameLevels(waveform);
  const loud = loudFrames(levels);
  const head = readHead(file, HEAD_BYTES);
  return {
    length: [Math.log(waveform.length)],
    silence: [
      Math.log1p(loud.indexOf(true)),
      Math.log1p(loud.length - 1 - loud.lastIndexOf(true)),
      loud.filter(Boolean).length / loud.length,
      decibels(levels.toSorted()[Math.floor(levels.length / 10)] / (peakOf(levels) || 1)),
    ],
    level: [rms(waveform), peakOf(waveform)].map(decibels),
    bandwidth: upperBands(waveform),
    format: [
      head.toString('latin1', 0, 3) === 'ID3' ? 'tagged' : formatOf(head, file).name,
      // Bytes per sample, rounded to quarters of an octave. Unrounded, the header's share of a PCM
      // WAV file would reveal its duration.
      Math.round(4 * Math.log2(fs.statSync(file).size / fileSamples)),
    ],
  };
}
