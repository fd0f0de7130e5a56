// Recordings as other programs alter them, so that a measure does not rest on voxmetric's own simulations.
import { execFile } from 'node:child_process';
import { buffer } from 'node:stream/consumers';
import { convolved } from '#dist/audio/dsp/convolve.js';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { Random } from '#dist/core/random.js';
import { addScaled, dot, looped, peakOf, rms, scaled } from '#dist/core/vectors.js';
import { audioFilesIn } from '#dist/corpus/manifest.js';
import { decodeAudio } from '#dist/host/audio/audio-file.js';

export type Alteration = (samples: Float32Array) => Promise<Float32Array>;

async function through(program: string, args: string, input: Uint8Array): Promise<Uint8Array> {
  const child = execFile(program, args.split(' '), { encoding: 'buffer', maxBuffer: 2 ** 28 });
  child.stdin?.end(input);
  return new Uint8Array(await buffer(child.stdout as NodeJS.ReadableStream));
}

const bytesOf = (samples: Float32Array): Uint8Array =>
  new Uint8Array(scaled(samples, 0.5 / peakOf(samples)).buffer);

const SOX_RAW = `-t f32 -r ${SAMPLE_RATE} -c 1 -`;
const FFMPEG_RAW = `-f f32le -ar ${SAMPLE_RATE} -ac 1`;

export const sox =
  (effect: string): Alteration =>
  async (samples) =>
    new Float32Array(
      (await through('sox', `-V0 ${SOX_RAW} ${SOX_RAW} ${effect}`, bytesOf(samples))).buffer,
    );

/** The file that ffmpeg writes with these options. */
export const encoded = (options: string, samples: Float32Array): Promise<Uint8Array> =>
  through('ffmpeg', `-v 0 ${FFMPEG_RAW} -i - ${options} -`, bytesOf(samples));

/** A recording of the folder that scripts/fit-cards.mjs does not use. */
const unusedIn = (folder: string, name = /./): Promise<Float32Array> =>
  decodeAudio(audioFilesIn(folder).findLast((file, i) => i % 2 === 1 && name.test(file)) as string);

export async function noise(folder: string, snrDecibels: number): Promise<Alteration> {
  const [sound, random] = [await unusedIn(folder), new Random('noise')];
  return async (samples) => {
    const part = looped(sound, random.below(sound.length), samples.length);
    const mixed = scaled(part, (10 ** (-snrDecibels / 20) * rms(samples)) / rms(part));
    addScaled(mixed, samples);
    return mixed;
  };
}

export async function room(folder: string, name: RegExp): Promise<Alteration> {
  const response = await unusedIn(folder, name);
  return async (samples) => convolved(samples, response);
}

const [FRAME, ORDER] = [400, 18];

/** Each frame's linear predictor, driven by white noise. */
export const whisper: Alteration = async (samples) => {
  const [result, random] = [new Float32Array(samples.length), new Random('whisper')];
  const window = Float32Array.from(
    { length: FRAME },
    (_, i) => Math.sin((Math.PI * i) / FRAME) ** 2,
  );
  for (let at = 0; at + FRAME <= samples.length; at += FRAME / 2) {
    const frame = window.map((w, i) => w * samples[at + i]);
    const lags = Array.from({ length: ORDER + 1 }, (_, k) => dot(frame.subarray(k), frame));
    let [error, taps] = [1.0001 * lags[0] + 1e-9, [] as number[]];
    for (let m = 1; m <= ORDER; m++) {
      const k = (lags[m] - taps.reduce((sum, a, j) => sum + a * lags[m - 1 - j], 0)) / error;
      taps = [...taps.map((a, j, all) => a - k * all[m - 2 - j]), k];
      error *= 1 - k * k;
    }
    const made = new Float32Array(FRAME);
    for (let i = 0; i < FRAME; i++) {
      made[i] = Math.sqrt(error / FRAME) * random.normal();
      for (let j = 0; j < Math.min(i, ORDER); j++) made[i] += taps[j] * made[i - 1 - j];
      result[at + i] += made[i] * window[i];
    }
  }
  return result;
};
