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
  /** The name to use in reports. */
  name?: string;
  /** Called once for each recording, and never before the last call has finished. */
  embed(recording: Recording): ArrayLike<number> | Promise<ArrayLike<number>>;
}

export interface EmbedderOptions extends Omit<ModelChoice, 'model'>, EngineOptions {
  /** A run folder, an ONNX file, a model's name, or an embedder of your own. */
  model?: string | Embedder;
  /** The model's name in reports. */
  name?: string;
  /** Leaves out unusable audio, and the trials that need it, instead of stopping. */
  skipBadFiles?: boolean;
  /**
   * Whether only speech is embedded: by default true for our models, and false for your embedder.
   */
  vad?: boolean;
}

interface Embeddings {
  vectors: Map<string, Float32Array>;
  warnings: Warning[];
}

const MAX_LISTED = 20;

/** Throws an error that lists the problems or, with `skipBadFiles`, warns of them. */
export function reportProblems(problems: string[], what: string, skipBadFiles?: boolean): void {
  if (problems.length === 0) return;
  const more = problems.length > MAX_LISTED ? [`and ${problems.length - MAX_LISTED} more`] : [];
  const heading = `${problems.length} ${what}${problems.length === 1 ? '' : 's'}:`;
  const listing = [heading, ...problems.slice(0, MAX_LISTED), ...more].join('\n  ');
  if (skipBadFiles) return warn(`leaving out ${listing}`);
  throw new InputError(`${listing}\nFix them, or leave them out with --skip-bad-files.`);
}

/** Why a vector cannot be scored, or undefined if it can. */
export function vectorProblem(vector: Float32Array): string | undefined {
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
  const problem = vectorProblem(vector);
  if (problem) throw new InputError(`${recording.path}: ${problem}`);
  return vector;
}

async function embedAll(
  embedder: Embedder,
  files: string[],
  { vad, skipBadFiles, isDegraded }: { vad: boolean; skipBadFiles?: boolean; isDegraded?: boolean },
): Promise<Embeddings> {
  const problems = new Map<string, string>();
  const attempt = async (file: string, action: () => unknown): Promise<void> => {
    try {
      if (!problems.has(file)) await action();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.set(file, error.message);
    }
  };
  for (const file of files) await attempt(file, () => checkLooksLikeAudio(file));

  const vectors = new Map<string, Float32Array>();
  const warningCodes = new Map<string, WarningCode[]>();
  const short: string[] = [];
  const progress = progressBar('embedding', files.length);
  for (const [i, file] of files.entries()) {
    await attempt(file, async () => {
      const decoded = await decodeFile(file);
      if (measureSilence(decoded.waveform).sounding === 0) throw new InputError(`${file}: silent`);
      // After an error there will be no result, so the remaining files are only checked.
      if (problems.size > 0 && !skipBadFiles) return;
      const isShort = decoded.waveform.length < MIN_SECONDS * SAMPLE_RATE;
      const speech = await speechOrWholeClip(nodeAudio, decoded, vad && !isShort);
      warningCodes.set(file, speech.warningCodes);
      let samples = speech.waveform;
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
    progress(i + 1);
  }
  const speechless = [...vectors.keys()].filter((file) =>
    warningCodes.get(file)?.includes('no-speech'),
  );
  for (const file of isDegraded || areLikelyVadMisses(speechless.length, files.length)
    ? []
    : speechless) {
    problems.set(file, `${file}: ${NO_SPEECH}`);
    for (const each of [vectors, warningCodes]) each.delete(file);
  }
  reportProblems([...problems.values()], 'bad file', skipBadFiles);
  if (short.length > 0) warn(`too short, so repeated to ${MIN_SECONDS} s: ${abridged(short)}`);
  return { vectors, warnings: summariseWarnings(warningCodes) };
}

/**
 * The model's name, and the embedding of each usable file. With `isDegraded`, a clip in which VAD
 * finds no speech is always used whole, since such clips are what the benchmark tests.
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
