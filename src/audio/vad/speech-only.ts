// A recording's speech as one waveform, without DC or clicks and at one level. It is read in parts,
// so a crop costs a small read, and a long recording is never copied whole.
import type { Speech } from './find.js';
import { writeNormalised } from './level.js';

/** Mono audio at 16 kHz. */
export interface Readable {
  samples: number;
  read: (start?: number, count?: number) => Promise<Float32Array>;
}

export const readable = (waveform: Float32Array): Readable => ({
  samples: waveform.length,
  read: async (start = 0, count = waveform.length - start) =>
    waveform.subarray(start, start + count),
});

/** Splits `target`, which stands for the speech from `start` on, by the spans that its samples come from. */
export function* partsOf(
  { spans }: Speech,
  target: Float32Array,
  start: number,
): Generator<{ part: Float32Array; source: number; offset: number }> {
  let at = -start;
  for (const [first, end, offset] of spans) {
    const [from, to] = [Math.max(0, at), Math.min(target.length, at + end - first)];
    if (from < to) yield { part: target.subarray(from, to), source: first + from - at, offset };
    at += end - first;
  }
}

export function speechOnly(audio: Readable, speech: Speech): Readable {
  const { spans, gain, limit } = speech;
  const samples = spans.reduce((sum, [start, end]) => sum + end - start, 0);
  const read = async (start = 0, count = samples - start): Promise<Float32Array> => {
    const result = new Float32Array(count);
    for (const { part, source, offset } of partsOf(speech, result, start))
      writeNormalised(await audio.read(source, part.length), part, offset, gain, limit);
    return result;
  };
  return { samples, read };
}

/** The middle of the audio, if it is longer than `maxSamples` samples. */
export function centreCrop(audio: Readable, maxSamples: number): Readable {
  const samples = Math.min(audio.samples, maxSamples);
  const first = Math.floor((audio.samples - samples) / 2);
  return {
    samples,
    read: (start = 0, count = samples - start) => audio.read(first + start, count),
  };
}
