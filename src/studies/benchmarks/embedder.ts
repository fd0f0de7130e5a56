// The one thing that a benchmark needs from a model: a vector for each recording.
import path from 'node:path';
import { checkLooksLikeAudio, decodeFile } from '../../host/audio/audio-file.js';
import { MIN_SECONDS, SAMPLE_RATE } from '../../audio/limits.js';
import { measureSilence } from '../../audio/dsp/silence.js';
import { abridged } from '../../core/collections.js';
import { InputError, messageOf } from '../../core/errors.js';
import { progressBar, warn } from '../../core/log.js';
import { dot, looped } from '../../core/vectors.js';
import { areLikelyVadMisses, NO_SPEECH } from '../../audio/vad/find.js';
import { nodeAudio } from '../../node/audio-platform.js';
import type { EngineOptions } from '../../runtime/session.js';
import { embedWaveform } from '../../inference/embed.js';
import { readModel } from '../../node/model-file.js';
import { createModelSession } from '../../node/model-session.js';
import { speechOrWholeClip } from '../../inference/recording.js';
import { summariseWarnings, type Warning, type WarningCode } from '../../inference/warnings.js';
import type { ModelChoice } from '../../store/choose-model.js';

/** A recording as mono samples at 16 kHz, and the file that they came from. */
export interface Recording {
  samples: Float32Array;
  sampleRate: number;
  path: string;
}

/** Any speaker model. Vectors are compared by their cosine, so their scale does not matter. */
export interface Embedder {
  /** What reports call it. */
  name?: string;
  /** Called once for each recording, and never before the last call has finished. */
  embed(recording: Recording): ArrayLike<number> | Promise<ArrayLike<number>>;
}

export interface EmbedderOptions extends Omit<ModelChoice, 'model'>, EngineOptions {
  /** A run folder, an ONNX file, a model's name, or an embedder of your own. */
  model?: string | Embedder;
  /** What reports call the model. */
  name?: string;
  /** Leaves out unusable audio, and the trials that need it, instead of stopping. */
  skipBadFiles?: boolean;
  /** Whether the model hears only speech. By default ours do, and an embedder of your own hears all. */
  vad?: boolean;
}

interface Embeddings {
  vectors: Map<string, Float32Array>;
  warnings: Warning[];
}

const MOST_LISTED = 20;

/** Stops for the faults, or with `skipBadFiles` warns of them. */
export function reportFaults(faults: string[], what: string, skipBadFiles?: boolean): void {
  if (faults.length === 0) return;
  const more = faults.length > MOST_LISTED ? [`and ${faults.length - MOST_LISTED} more`] : [];
  const heading = `${faults.length} ${what}${faults.length === 1 ? '' : 's'}:`;
  const listing = [heading, ...faults.slice(0, MOST_LISTED), ...more].join('\n  ');
  if (skipBadFiles) return warn(`leaving out ${listing}`);
  throw new InputError(`${listing}\nMend them, or leave them out with --skip-bad-files.`);
}

/** Why a vector has no cosine, if it has none. */
export function vectorFault(vector: Float32Array): string | undefined {
  const energy = dot(vector, vector);
  if (!Number.isFinite(energy)) return 'its embedding holds NaN or infinite values';
  return energy === 0 ? 'its embedding is empty or all zeros' : undefined;
}

export const cosine = (a: Float32Array, b: Float32Array): number =>
  dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));

async function embedOne(embedder: Embedder, recording: Recording): Promise<Float32Array> {
  let vector: Float32Array;
  try {
    vector = Float32Array.from(await embedder.embed(recording));
  } catch (error) {
    const Kind = error instanceof InputError ? InputError : Error;
    throw new Kind(`${recording.path}: ${messageOf(error)}`, { cause: error });
  }
  const fault = vectorFault(vector);
  if (fault) throw new InputError(`${recording.path}: ${fault}`);
  return vector;
}

async function embedAll(
  embedder: Embedder,
  files: string[],
  { vad, skipBadFiles, isDegraded }: { vad: boolean; skipBadFiles?: boolean; isDegraded?: boolean },
): Promise<Embeddings> {
  const faults = new Map<string, string>();
  const attempt = async (file: string, action: () => unknown): Promise<void> => {
    try {
      if (!faults.has(file)) await action();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      faults.set(file, error.message);
    }
  };
  for (const file of files) await attempt(file, () => checkLooksLikeAudio(file));

  const vectors = new Map<string, Float32Array>();
  const warningCodes = new Map<string, WarningCode[]>();
  const short: string[] = [];
  const show = progressBar('embedding', files.length);
  for (const [i, file] of files.entries()) {
    await attempt(file, async () => {
      const decoded = await decodeFile(file);
      if (measureSilence(decoded.waveform).sounding === 0) throw new InputError(`${file}: silent`);
      // After a fault there will be no result, so it only remains to find the other faults.
      if (faults.size > 0 && !skipBadFiles) return;
      const isShort = decoded.waveform.length < MIN_SECONDS * SAMPLE_RATE;
      const heard = await speechOrWholeClip(nodeAudio, decoded, vad && !isShort);
      warningCodes.set(file, heard.warningCodes);
      let samples = heard.waveform;
      if (isShort) {
        samples = looped(samples, 0, MIN_SECONDS * SAMPLE_RATE);
        short.push(file);
      }
      const vector = await embedOne(embedder, { samples, sampleRate: SAMPLE_RATE, path: file });
      const [{ length } = vector] = vectors.values();
      if (vector.length !== length)
        throw new InputError(`${file}: its embedding has ${vector.length} values, not ${length}`);
      vectors.set(file, vector);
    });
    show(i + 1);
  }
  const speechless = [...vectors.keys()].filter((file) =>
    warningCodes.get(file)?.includes('no-speech'),
  );
  for (const file of isDegraded || areLikelyVadMisses(speechless.length, files.length)
    ? []
    : speechless) {
    faults.set(file, `${file}: ${NO_SPEECH}`);
    for (const each of [vectors, warningCodes]) each.delete(file);
  }
  reportFaults([...faults.values()], 'bad file', skipBadFiles);
  if (short.length > 0) warn(`too short, so repeated to ${MIN_SECONDS} s: ${abridged(short)}`);
  return { vectors, warnings: summariseWarnings(warningCodes) };
}

/**
 * The model's name, and its vector for each of the files but those left out. Speech that `isDegraded` on
 * purpose is used whole where the detector misses it, however often: those clips are the test.
 */
export async function embedFiles(
  files: Iterable<string>,
  { model, name, skipBadFiles, vad, ...options }: EmbedderOptions,
  isDegraded = false,
): Promise<Embeddings & { name: string }> {
  const distinct = [...new Set(files)];
  if (model !== undefined && typeof model !== 'string') {
    if (typeof model?.embed !== 'function')
      throw new InputError('the model must be a path, or an object with an embed method');
    const embeddings = await embedAll(model, distinct, {
      vad: vad ?? false,
      skipBadFiles,
      isDegraded,
    });
    return { name: name ?? model.name ?? 'model', ...embeddings };
  }
  const file = await readModel({ ...options, model });
  const session = await createModelSession(file, options);
  try {
    const embed = async ({ samples }: Recording): Promise<Float32Array> =>
      (await embedWaveform(session, samples)).embedding;
    const embeddings = await embedAll({ embed }, distinct, {
      vad: vad ?? true,
      skipBadFiles,
      isDegraded,
    });
    return { name: name ?? path.basename(path.resolve(file.location), '.onnx'), ...embeddings };
  } finally {
    await session.release();
  }
}
